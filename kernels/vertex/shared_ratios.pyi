from pipm.arrays import Indices, Vector
from pipm.kernels.sparse.matrix import SparseMatrix

def shared_ratios(graph: SparseMatrix, rooms: Vector, wanted: Indices) -> Vector: ...
