from pipm.kernels.vertex.simplex import Simplex
from pipm.kernels.vertex.tableau import Tableau

class PrimalSimplex(Simplex):
    def __init__(self, tableau: Tableau, tolerance: float, perturbation: float) -> None: ...
