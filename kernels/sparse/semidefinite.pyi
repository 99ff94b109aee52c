from pipm.arrays import Indices
from pipm.kernels.sparse.matrix import SparseMatrix

def semidefinite_factor(
    S: SparseMatrix, order: Indices, least_pivot: float
) -> tuple[SparseMatrix, Indices]: ...
