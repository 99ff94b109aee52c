from pipm.arrays import Indices, Vector

def compressed(
    rows: Indices, columns: Indices, values: Vector, m: int, n: int
) -> tuple[Indices, Indices, Vector]: ...
