import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Indices
from pipm.kernels.ordering.graph import Graph

class BlockGraphs:
    blocks: Indices
    members: Indices
    starts: Indices
    keys: NDArray[np.uint64]
    apart: bool
    def __init__(self, graph: Graph, blocks: Indices, count: int) -> None: ...
    def graph_of(self, chosen: Indices) -> tuple[Graph, int]: ...

def without_links(graph: Graph, blocks: Indices) -> tuple[Graph, tuple[Indices, Indices]]: ...
