from collections.abc import Iterable, Sequence

from pipm.arrays import Indices, Vector
from pipm.kernels.krylov.maps import Map
from pipm.kernels.runtime.team import Team
from pipm.kernels.sparse.matrix import SparseMatrix

class BlockSolves(Map):
    def __init__(
        self,
        links: int,
        blocks: Sequence[tuple[SparseMatrix, Indices, Indices]],
        columns: int,
        rows: int,
        team: Team,
    ) -> None: ...
    def use(self, inverses: Iterable[Map]) -> None: ...
    def substitute(
        self, v: Vector, f: Vector | None, g: Vector | None, dx: Vector, dy: Vector, out: Vector
    ) -> None: ...
