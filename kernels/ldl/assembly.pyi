from pipm.arrays import Indices, Vector
from pipm.kernels.sparse.matrix import SparseMatrix

class Assembly:
    cliques: SparseMatrix
    def __init__(self, lower: SparseMatrix, cliques: SparseMatrix, order: Indices) -> None: ...
    def set_values(self, values: Vector) -> None: ...
