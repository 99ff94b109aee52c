from pipm.arrays import Vector
from pipm.kernels.ipm.point import Point
from pipm.kernels.ipm.totals import Totals

TOTALS: int

class Conditions:
    Ax: Vector
    Aty: Vector
    Qx: Vector
    Etz: Vector
    primal: Vector
    dual: Vector
    h: Vector
    tally: Vector
    totals: Totals  # for compiled modules only
    def __init__(
        self, point: Point, c: Vector, b: Vector, row_scale: Vector, column_scale: Vector
    ) -> None: ...
    def measure(
        self,
    ) -> None: ...
    def pull_x(self, rho: float, estimate: Vector) -> None: ...
    def pull_y(self, delta: float, estimate: Vector) -> None: ...
    def regularize(self, rho: float, damping: float) -> None: ...
