"""The normal matrix of any A that has products."""

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.krylov.algebra import Blocks, Chain
from pipm.kernels.krylov.maps import Diagonal, Map


class TwoProducts(Blocks):
    """The `Normal` that multiplies by A' and then by A."""

    def __init__(self, A: Map, transposed: Map) -> None:
        self._weights, self._shift = np.zeros(A.columns), np.zeros(A.rows)
        product = Chain(transposed, Diagonal(self._weights), A)
        super().__init__((1, product, 0, 0), (1, Diagonal(self._shift), 0, 0))

    def update(self, weights: Vector, shift: float | Vector) -> None:
        self._weights[:], self._shift[:] = weights, shift
