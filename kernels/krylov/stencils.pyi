from pipm.arrays import Vector
from pipm.kernels.krylov.maps import Map
from pipm.kernels.krylov.normal import NormalMatrix
from pipm.kernels.runtime.team import Crew
from pipm.kernels.sparse.matrix import SparseMatrix

class StencilMatrix(Map):
    def update(
        self, weights: Vector, shift: float | Vector, scale: Vector | None = None, least: float = 0
    ) -> int: ...

def normal_matrix(A: SparseMatrix, crew: Crew) -> NormalMatrix | StencilMatrix: ...
