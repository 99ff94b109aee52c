"""The diagonal preconditioner, which does for the first iterations of `basis` and `auto`."""

import math
from functools import cached_property

import numpy as np

from pipm.arrays import Mask, Vector
from pipm.kernels.krylov.maps import Diagonal
from pipm.kernels.sparse.vectors import add_product, dot, residual
from pipm.kkt.costs import thinning_gain
from pipm.kkt.normal_equations import NormalEquationsSolver, leniency_after
from pipm.kkt.protocol import Accuracy, NewtonMatrix, Settings
from pipm.kkt.thinning import Thinning
from pipm.kkt.tuning import RESIDUALS, THINNING
from pipm.linalg.backend import Backend, KrylovOutcome


class DiagonalSolver(NormalEquationsSolver):
    """P = diag(A G A' + delta I), which is `sparsified` with no column kept."""

    name = "diagonal"

    def __init__(self, backend: Backend, settings: Settings) -> None:
        super().__init__(backend, settings)
        self._inverse, self._counted, self._updates = np.empty(backend.rows), 0, 0
        self.precondition = Diagonal(self._inverse)
        self._thinning, self._thinned = Thinning(backend), False
        self.max_iterations = RESIDUALS.most_diagonal_iterations

    def update(self, matrix: NewtonMatrix) -> None:
        super().update(matrix)
        self.starting = not self._updates and matrix.mu == 1
        self.backend.normal_diagonal(self.weights, self._inverse)
        self._inverse += matrix.delta
        np.reciprocal(self._inverse, out=self._inverse)
        if self._updates > 1:  # the start's accurate solves are no guide
            self.leniency = max(
                self.leniency, leniency_after(self.krylov_iterations - self._counted)
            )
        self._thin(
            self._thinning.renew((self.krylov_iterations - self._counted) * (self._updates > 1))
        )
        self._updates += 1
        self._counted = self.krylov_iterations

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        if super().solve(f, g, dx, dy, accuracy):
            return True
        return self.starting and math.isfinite(self.backend.sum(dot(dx, dx) + dot(dy, dy)))

    def _step_limit(self) -> int:
        return RESIDUALS.start_iterations if self.starting else self.max_iterations

    def _thin(self, least: float) -> None:
        """A loose row, as of an inequality far from its bound, leaves the products too."""
        backend, self._thinned, self._loaded = self.backend, False, False
        if not least or self.minres:
            return
        backend.normal_diagonal(self.weights * self._long, coupling := np.empty(backend.rows))
        loose = coupling * self._inverse <= THINNING.loose_row * least
        scale = self._inverse * ~loose
        dropped = backend.sum(self._normal.update(self.weights, self.matrix.delta, scale, least))
        self._thinned_step = self.step_cost - thinning_gain(backend, dropped)
        self._thinned = dropped >= THINNING.least_saving * backend.total_nnz
        self._loose = self._inverse * loose if backend.sum(int(loose.any())) else None

    @cached_property
    def _long(self) -> Mask:
        return self.backend.column_lengths() > 1

    def _converge(self, dy: Vector, goal: float, limit: int) -> KrylovOutcome:
        """Corrects dy on the thinned matrix for as long as that serves."""
        count, condition, error = 0, None, self._image
        ratio = self._relax(dy, goal) if self._thinned else math.inf
        while self._thinned and ratio > 1:
            change, before = np.zeros(len(dy)), ratio
            self._counter.cost = self._thinned_step
            outcome = self.cg.solve(
                self._normal, self.precondition, error, change, goal, limit - count
            )
            count, condition = count + outcome.iterations, condition or outcome.condition
            change += dy
            ratio = self._relax(change, goal)
            if ratio > 1 and count < limit:
                self._thin(self._thinning.miss())
            if ratio < before:
                dy[:] = change
            else:
                ratio = self._relax(dy, goal)
            if count >= limit:
                break
        if ratio <= 1 or count >= limit:
            return KrylovOutcome(count, ratio <= 1, condition)
        self._counter.cost = self.step_cost
        outcome = super()._converge(dy, goal, limit - count)
        return outcome._replace(iterations=count + outcome.iterations)

    def _relax(self, dy: Vector, goal: float) -> float:
        """Solves the loose rows for their own unknowns. At most 1 if the residual will then do."""
        norm = self._error(dy)
        if self._loose is not None:
            add_product(self._loose, self._image, dy)
            norm = self._error(dy)
        if self.settings.reduced:
            return self._goal.ratio(self._image, RESIDUALS.accepted_ratio)
        return norm / (RESIDUALS.accepted_ratio * goal) if goal else math.inf

    def _error(self, dy: Vector) -> float:
        """Leaves the true residual in `_image`, and returns its norm."""
        self.backend.multiply_normal(self.weights, self.matrix.delta, dy, self._image)
        return math.sqrt(self.backend.sum(residual(self._rhs, self._image)))


class StrictDiagonalSolver(DiagonalSolver):
    """For `basis`. A solve that misses its goal is refused: a basis is due."""

    name = "basis"
    usable_ratio = usable_excess = 1.0
    minres_allowance = 1

    def update(self, matrix: NewtonMatrix) -> None:
        super().update(matrix)
        self.leniency = 1.0
