from pipm.arrays import Vector

class IntervalErrors:
    outside: Vector
    unsupported: Vector
    errors: Vector
    support: float
    support_terms: float
    def __init__(
        self, values: Vector, multipliers: Vector, lower: Vector, upper: Vector
    ) -> None: ...
    def relative(
        self, errors: Vector, unit: float, terms: Vector, slack: float, most: float
    ) -> float: ...

def stationarity_errors(
    costs: Vector, Qx: Vector, Aty: Vector, multipliers: Vector, terms: Vector
) -> Vector: ...
def effect(values: Vector, errors: Vector) -> float: ...
def cap_units(sums: Vector, empty: float) -> None: ...
def has_empty_interval(lower: Vector, upper: Vector) -> bool: ...
