from pipm.arrays import Indices, Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix

def crash(matrix: SparseMatrix, weights: Vector, budget: float, deadline: Deadline) -> Indices: ...
