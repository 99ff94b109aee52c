from pipm.arrays import Indices
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix

class Graph:
    size: int
    entries: int
    indptr: Indices
    indices: Indices
    def __init__(self, indptr: Indices, indices: Indices) -> None: ...

def symmetric_graph(
    lower: SparseMatrix, cliques: SparseMatrix, max_entries: float, deadline: Deadline
) -> Graph | None: ...
