from collections.abc import Callable

from pipm.arrays import Vector
from pipm.kernels.ipm.point import Point

class Crossing:
    def __init__(
        self,
        point: Point,
        reduce: Callable[[Vector, int], None] | None,
        most_pairs: float,
        reach: float,
    ) -> None: ...
    def lengthen(
        self, direction: Point, dual: bool, step: float, most_s: float, most_z: float
    ) -> float: ...
