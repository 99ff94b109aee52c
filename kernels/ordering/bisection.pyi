import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Indices
from pipm.kernels.ordering.graph import Graph
from pipm.kernels.runtime.deadline import Deadline

def bisect(
    graph: Graph,
    nodes: Indices,
    numbers: Indices,
    counts_edges: bool,
    seed: int,
    deadline: Deadline,
) -> tuple[float, NDArray[np.int8]]: ...
