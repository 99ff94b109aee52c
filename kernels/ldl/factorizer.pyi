from pipm.arrays import Indices, Vector
from pipm.kernels.ldl.assembly import Assembly
from pipm.kernels.ldl.border import Border
from pipm.kernels.ldl.panels import Panels
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import Team

class Factorizer:
    repaired: int
    wrong_signs: int
    wants_blas: bool
    inherited: Vector | None
    border: Border | None
    def __init__(
        self,
        factor: Panels,
        signs: Vector,
        tasks: Indices,
        team: Team,
        deadline: Deadline,
        pivot_rule: tuple[float, float],
    ) -> None: ...
    def run(self, assembly: Assembly) -> bool: ...
