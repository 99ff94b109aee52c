from typing import Any, Protocol

class Record(Protocol):
    number: int
    primal_objective: float
    dual_objective: float
    primal_infeasibility: float
    dual_infeasibility: float
    gap: float
    mu: float
    primal_step: float
    dual_step: float
    krylov_iterations: int
    factor_nnz: int
    time: float

class History:
    count: int
    def __init__(self, method: str) -> None: ...
    def fields(self, k: int) -> tuple[Any, ...]: ...
    # For compiled modules only:
    def append(self, method: str, condition: float | None) -> Record: ...
