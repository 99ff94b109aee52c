from collections.abc import Callable
from typing import Any

from pipm.arrays import Vector
from pipm.kernels.krylov.smoothing import Smoothing
from pipm.kernels.krylov.space import Space

class Shells:
    converged: bool
    tests: int
    curvatures: Vector
    energies: Vector
    def __init__(
        self,
        world: Any,
        space: Space,
        smoothing: Smoothing | None,
        poll: Callable[[], None] | None,
        reasons: tuple[int, int, int],
        relative: bool,
        divergence: float,
        recorded: int,
    ) -> None: ...
    def attach(
        self, address: Callable[[str], int], matrix: int, pc: int, ksp: int, wide_integers: bool
    ) -> None: ...
    def begin(
        self,
        matrix: Callable[[Vector, Vector], None],
        preconditioner: Callable[[Vector, Vector], None],
        x: Vector,
        tolerance: float,
        limit: int,
    ) -> None: ...
    def end(self) -> None: ...
