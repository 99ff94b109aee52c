from pipm.arrays import Vector

def separation(
    smoothed: Vector, residual: Vector, weights: Vector | None, sums: Vector
) -> None: ...
def approach(
    fraction: float, target: Vector, out: Vector, weights: Vector | None = None
) -> int: ...
