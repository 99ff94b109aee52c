from pipm.arrays import Indices
from pipm.kernels.ordering.etree import EliminationTree

class Supernodes:
    size: int
    interior: int
    count: int
    threads: int
    bordered: bool
    order: Indices
    stored: int
    row_indices: int
    panels: int
    def __init__(self, tree: EliminationTree, threads: int, bordered: bool = False) -> None: ...
