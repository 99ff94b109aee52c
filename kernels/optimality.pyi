from pipm.arrays import Indices, Vector
from pipm.kernels.point import Point
from pipm.kernels.team import Crew

SUMS: int
MAXIMA: int

class Conditions:
    point: Point
    column: Indices
    sign: Vector
    bound: Vector
    Ax: Vector
    Aty: Vector
    Qx: Vector
    totals: Vector
    h: Vector
    f: Vector
    g: Vector
    def __init__(
        self,
        c: Vector,
        b: Vector,
        lower: Vector,
        upper: Vector,
        row_scale: Vector,
        column_scale: Vector,
        crew: Crew,
    ) -> None: ...
    def bound_multipliers(self, point: Point) -> Vector: ...
    def measure(self) -> None: ...
    def pull_x(self, rho: float, estimate: Vector) -> None: ...
    def pull_y(self, delta: float, estimate: Vector) -> None: ...
    def linearize(self, rho: float, damping: float) -> None: ...
    def reduce_target(self, target: Vector) -> None: ...
    def expand(self, target: Vector, direction: Point) -> None: ...
    def absorb(self, error: Vector, direction: Point) -> None: ...
