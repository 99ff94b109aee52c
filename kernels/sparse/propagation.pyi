from pipm.arrays import Vector
from pipm.kernels.sparse.matrix import SparseMatrix

class ImpliedBounds:
    lower: Vector
    upper: Vector
    def __init__(
        self, A: SparseMatrix, row_lower: Vector, row_upper: Vector, lower: Vector, upper: Vector
    ) -> None: ...
    def multipliers(self, forces: Vector) -> tuple[Vector, Vector]: ...
