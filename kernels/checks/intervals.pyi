from pipm.arrays import Vector

def interval_errors(
    value: Vector,
    multiplier: Vector,
    lower: Vector,
    upper: Vector,
    outside: Vector,
    unsupported: Vector,
) -> float: ...
def relative_errors(
    errors: Vector, sizes: Vector, slack: float, most: float, out: Vector
) -> float: ...
def has_empty_interval(lower: Vector, upper: Vector) -> bool: ...
