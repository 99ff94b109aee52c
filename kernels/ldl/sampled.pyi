from pipm.arrays import Vector
from pipm.kernels.krylov.maps import Map
from pipm.kernels.sparse.matrix import SparseMatrix

class SampledFactor:
    nnz: int
    def __init__(self, A: SparseMatrix) -> None: ...
    def factor(self, weights: Vector, ground: Vector) -> None: ...

class Substitution(Map):
    def __init__(self, factor: SampledFactor, transposed: bool = False) -> None: ...
