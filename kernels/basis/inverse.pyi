from pipm.arrays import Vector
from pipm.kernels.basis.lu import BasisLU
from pipm.kernels.krylov.maps import Map

class BasisInverse(Map):
    def __init__(
        self, lu: BasisLU, weights: Vector | None = None, transposed: bool = False
    ) -> None: ...
