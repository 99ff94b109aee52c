from collections.abc import Callable
from typing import Protocol

from pipm.arrays import Vector
from pipm.kernels.ipm.point import Point

TOTALS: int

class Totals(Protocol):  # totals.pxd explains each
    linear: float
    quadratic: float
    support: float
    products: float
    primal_effect: float
    dual_effect: float
    primal_squares: float
    dual_squares: float
    x_squares: float
    y_squares: float
    primal_error: float
    primal_size: float
    dual_error: float
    dual_size: float
    activity: float
    farkas: float

class Conditions:
    Ax: Vector
    Aty: Vector
    Qx: Vector
    Etz: Vector
    primal: Vector
    dual: Vector
    h: Vector
    def __init__(
        self, point: Point, c: Vector, b: Vector, row_scale: Vector, column_scale: Vector
    ) -> None: ...
    def measure(self, totals: Vector, reduce: Callable[[Vector, int], None]) -> Totals: ...
    def pull_x(self, rho: float, estimate: Vector) -> None: ...
    def pull_y(self, delta: float, estimate: Vector) -> None: ...
    def regularize(self, rho: float, damping: float) -> None: ...
