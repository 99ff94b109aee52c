from collections.abc import Callable

from pipm.arrays import Vector
from pipm.kernels.krylov.smoothing import Smoothing

class CG:
    residual: Vector
    steps: Vector
    energies: Vector
    iterations: int
    def __init__(
        self,
        smoothing: Smoothing,
        poll: Callable[[], None] | None,
        divergence: float,
        recorded: int,
    ) -> None: ...
    def solve(
        self,
        matrix: Callable[[Vector, Vector], None],
        preconditioner: Callable[[Vector, Vector], None],
        rhs: Vector,
        x: Vector,
        tolerance: float,
        limit: int,
    ) -> bool: ...
