from collections.abc import Callable

from pipm.arrays import Vector

class Map:
    rows: int
    columns: int
    def __init__(self, size: int) -> None: ...
    def __call__(self, v: Vector, out: Vector) -> None: ...

class Diagonal(Map):
    vector: Vector
    def __init__(self, vector: Vector) -> None: ...

def as_map(function: Callable[[Vector, Vector], None], rows: int, columns: int) -> Map: ...
