from collections.abc import Sequence

from pipm.arrays import Indices, Vector
from pipm.kernels.interleaved.pattern import BlockPattern
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import Team

BATCH: int

class Interleaved:
    storage: Vector
    repaired: int
    unknowns: int
    def __init__(
        self,
        groups: Sequence[tuple[BlockPattern, Indices, Indices, list[Vector], Indices, Indices]],
        values: Vector,
        magnitudes: Vector,
        unknowns: int,
        team: Team,
        deadline: Deadline,
        pivot_rule: tuple[float, float],
    ) -> None: ...
