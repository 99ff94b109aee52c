"""The diagonal preconditioner, which does for the first iterations of `basis`."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.vectors import dot
from pipm.kkt.normal_equations import NormalEquationsSolver
from pipm.kkt.protocol import NewtonMatrix, Settings
from pipm.kkt.tuning import RESIDUALS
from pipm.linalg.backend import Backend


class DiagonalSolver(NormalEquationsSolver):
    """P = diag(A G A' + delta I). A solve that misses its goal is refused: a basis is due."""

    name = "basis"
    usable_ratio = 1.0
    minres_allowance = 1

    def __init__(self, backend: Backend, settings: Settings) -> None:
        super().__init__(backend, settings)
        self._inverse = np.empty(backend.rows)

    def update(self, matrix: NewtonMatrix) -> None:
        super().update(matrix)
        self.backend.normal_diagonal(self.weights, self._inverse)
        self._inverse += matrix.delta
        np.reciprocal(self._inverse, out=self._inverse)

    def precondition(self, residual: Vector, out: Vector) -> None:
        np.multiply(self._inverse, residual, out=out)

    def _limits(self, allowed: float, rhs: Vector) -> tuple[float, float]:
        goal = min(
            allowed, RESIDUALS.diagonal_decrease * math.sqrt(self.backend.sum(dot(rhs, rhs)))
        )
        return goal, goal
