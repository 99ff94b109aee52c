from pipm.kernels.runtime.arena import Arena
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix

class Elimination(Arena):
    def __init__(self, matrix: SparseMatrix, deadline: Deadline) -> None: ...
