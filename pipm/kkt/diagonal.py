"""The diagonal preconditioner, which does for the first iterations of `basis` and `auto`."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.krylov.maps import Diagonal
from pipm.kernels.sparse.vectors import dot
from pipm.kkt.normal_equations import NormalEquationsSolver, leniency_after
from pipm.kkt.protocol import NewtonMatrix, Settings
from pipm.kkt.tuning import RESIDUALS
from pipm.linalg.backend import Backend


class DiagonalSolver(NormalEquationsSolver):
    """P = diag(A G A' + delta I), which is `sparsified` with no column kept."""

    name = "diagonal"

    def __init__(self, backend: Backend, settings: Settings) -> None:
        super().__init__(backend, settings)
        self._inverse, self._counted, self._updates = np.empty(backend.rows), 0, 0
        self.precondition = Diagonal(self._inverse)
        self.max_iterations = RESIDUALS.most_diagonal_iterations

    def update(self, matrix: NewtonMatrix) -> None:
        super().update(matrix)
        self.backend.normal_diagonal(self.weights, self._inverse)
        self._inverse += matrix.delta
        np.reciprocal(self._inverse, out=self._inverse)
        if self._updates > 1:  # the start's accurate solves are no guide
            self.leniency = max(
                self.leniency, leniency_after(self.krylov_iterations - self._counted)
            )
        self._updates += 1
        self._counted = self.krylov_iterations


class StrictDiagonalSolver(DiagonalSolver):
    """For `basis`. A solve that misses its goal is refused: a basis is due."""

    name = "basis"
    usable_ratio = usable_excess = 1.0
    minres_allowance = 1

    def update(self, matrix: NewtonMatrix) -> None:
        super().update(matrix)
        self.leniency = 1.0

    def _limits(self, allowed: float, rhs: Vector) -> tuple[float, float]:
        goal = min(
            allowed, RESIDUALS.diagonal_decrease * math.sqrt(self.backend.sum(dot(rhs, rhs)))
        )
        return goal, goal
