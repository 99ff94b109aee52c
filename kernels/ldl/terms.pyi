from pipm.arrays import Indices, Vector
from pipm.kernels.krylov.maps import Map
from pipm.kernels.ldl.assembly import Assembly
from pipm.kernels.ldl.triangular import Substitution

def set_weights(assembly: Assembly, weights: Vector, diagonal: Vector) -> None: ...

class FactorInverse(Map):
    def __init__(self, substitution: Substitution, order: Indices) -> None: ...
