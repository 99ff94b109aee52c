from collections.abc import Callable

from pipm.arrays import Vector
from pipm.kernels.cones.cone import Cone
from pipm.kernels.cones.nesterov_todd import NesterovTodd

class SecondOrder(Cone):
    def __init__(
        self,
        orthant: Cone,
        scaling: NesterovTodd,
        step_fraction: float,
        entries_per_weight: float,
        reduce: Callable[[Vector, int], None] | None,
    ) -> None: ...
