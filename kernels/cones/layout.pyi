from collections.abc import Callable
from typing import Any

from pipm.arrays import Indices, Vector

class ConeLayout:
    count: int
    spanning: int
    entries: int
    starts: Indices
    columns: Indices
    def __init__(
        self,
        labels: Vector,
        allgather: Callable[[Any], list[Any]],
        reduce: Callable[[Vector, int], None],
    ) -> None: ...
