from typing import Protocol

from pipm.arrays import Vector
from pipm.kernels.sparse.matrix import SparseMatrix

class _Halo(Protocol):
    def maximize(self, vector: Vector) -> None: ...

def equilibrate(
    A: SparseMatrix, geometric_passes: int, ruiz_passes: int, row_halo: _Halo, column_halo: _Halo
) -> tuple[Vector, Vector]: ...
def typical_magnitude(values: Vector, scale: Vector, divide: bool = False) -> tuple[float, int]: ...
