from typing import Protocol

from pipm.arrays import Vector
from pipm.kernels.sparse.matrix import SparseMatrix

class _Halo(Protocol):
    def maximize(self, vector: Vector) -> None: ...

Terms = tuple[tuple[Vector, Vector], ...]

def equilibrate(
    A: SparseMatrix,
    geometric_passes: int,
    ruiz_passes: int,
    row_halo: _Halo | None = None,
    column_halo: _Halo | None = None,
) -> tuple[Vector, Vector]: ...
def peaks(A: SparseMatrix, row_halo: _Halo, column_halo: _Halo) -> tuple[Vector, Vector]: ...
def nearer_ends(lower: Vector, upper: Vector, equal_only: bool = False) -> Vector: ...
def largest_below(terms: Terms, limit: float) -> float: ...
def exponent_sum(terms: Terms, least: float, most: float) -> tuple[float, float]: ...
