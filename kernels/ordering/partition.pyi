import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Indices, Mask, Vector
from pipm.kernels.sparse.matrix import SparseMatrix

def count_edges(A: SparseMatrix, Q: SparseMatrix) -> Indices: ...
def saddle_graph(
    A: SparseMatrix, Q: SparseMatrix, vertex: Indices, edge_costs: Vector
) -> SparseMatrix: ...
def cluster(
    graph: SparseMatrix, weights: Vector, limit: float, passes: int
) -> tuple[Indices, int]: ...
def contract(graph: SparseMatrix, label: Indices, count: int) -> SparseMatrix: ...
def band(
    graph: SparseMatrix, side: NDArray[np.int8], weights: Vector, allowance: Vector, growth: float
) -> tuple[Indices, Mask]: ...
