from pipm.arrays import Indices
from pipm.kernels.vertex.tableau import Tableau

def push_densely(t: Tableau, order: Indices, dual: bool, tolerance: float) -> None: ...
