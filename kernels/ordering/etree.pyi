from pipm.arrays import Indices
from pipm.kernels.ordering.graph import Graph

class EliminationTree:
    size: int
    interior: int
    nnz: int
    work: float
    def __init__(self, graph: Graph, order: Indices, linking: int) -> None: ...
    def nodes(self) -> Indices: ...
