from pipm.arrays import Indices
from pipm.kernels.ordering.graph import Graph
from pipm.kernels.runtime.deadline import Deadline

def minimum_degree(
    graph: Graph,
    linking: int,
    by_fill: bool,
    max_work: float,
    deadline: Deadline,
    stages: Indices | None = None,
) -> Indices | None: ...
