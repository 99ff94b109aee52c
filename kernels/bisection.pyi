import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Indices
from pipm.kernels.deadline import Deadline
from pipm.kernels.graph import Graph

def bisect(
    graph: Graph,
    nodes: Indices,
    numbers: Indices,
    counts_edges: bool,
    seed: int,
    deadline: Deadline,
) -> tuple[float, NDArray[np.int8]]: ...
