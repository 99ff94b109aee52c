from pipm.arrays import Indices
from pipm.kernels.sparse.matrix import SparseMatrix

class DenseBlocks:
    count: int
    columns: Indices
    column_starts: Indices
    inside: Indices
    rows: Indices
    row_starts: Indices
    def __init__(self, matrix: SparseMatrix, chosen: Indices | None = None) -> None: ...
    def rest(self, matrix: SparseMatrix) -> SparseMatrix: ...
    def cover(
        self, lower: SparseMatrix, cliques: SparseMatrix
    ) -> tuple[SparseMatrix, SparseMatrix]: ...
