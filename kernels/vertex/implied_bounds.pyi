from pipm.arrays import Mask, Vector
from pipm.kernels.sparse.matrix import SparseMatrix

class ImpliedBounds:
    bounds: Vector
    crossed: int
    def __init__(self, A: SparseMatrix, bounds: Vector, slack: float) -> None: ...
    def explained(self, sides: Mask) -> Mask: ...
