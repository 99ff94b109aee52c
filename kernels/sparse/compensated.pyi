from pipm.arrays import Vector
from pipm.kernels.sparse.matrix import SparseMatrix

def compensated_products(A: SparseMatrix, vector: Vector, constants: Vector) -> Vector: ...
