from pipm.arrays import Indices, Vector
from pipm.kernels.sparse.matrix import SparseMatrix

class Roles:
    lengths: Vector
    singletons: Indices
    eliminable: Indices
    coupled: Indices
    kept: Indices
    definite: bool
    def __init__(
        self, A: SparseMatrix, Q: SparseMatrix | None, columns: Indices | None, linking: Indices
    ) -> None: ...

def row_lengths(A: SparseMatrix, columns: Indices) -> Vector: ...
def clique_sizes(lengths: Vector) -> tuple[float, float, float]: ...
def pivot_signs(order: Indices, kept: Indices, columns: int) -> tuple[Indices, Vector]: ...
