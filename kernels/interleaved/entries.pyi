from pipm.arrays import Indices, Vector
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.structure import Structure

def block_entries(
    A: SparseMatrix, Q: SparseMatrix | None, structure: Structure
) -> tuple[Indices, Indices, Vector] | None: ...
