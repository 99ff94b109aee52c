from pipm.arrays import Indices, Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix

def semidefinite_factor(
    S: SparseMatrix, order: Indices, least_pivot: float, deadline: Deadline
) -> tuple[SparseMatrix, Indices]: ...
def solve_on_pivots(L: SparseMatrix, b: Vector) -> Vector: ...
