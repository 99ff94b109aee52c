from collections.abc import Callable

from pipm.arrays import Codes, Indices, Vector
from pipm.kernels.cones.cone import Cone
from pipm.kernels.runtime.team import ThreadPool

class Orthant(Cone):
    column: Indices
    sign: Codes
    def __init__(
        self,
        lower: Vector,
        upper: Vector,
        rows: int,
        pool: ThreadPool,
        reduce: Callable[[Vector, int], None] | None = None,
        spare: int = 0,
        extra_weights: Vector | None = None,
    ) -> None: ...
