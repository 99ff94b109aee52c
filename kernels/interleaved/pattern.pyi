from pipm.arrays import Indices
from pipm.kernels.sparse.matrix import SparseMatrix

class BlockPattern:
    filled: int
    stored: int
    def __init__(self, lower: SparseMatrix, unknowns: Indices, leaves: int) -> None: ...
