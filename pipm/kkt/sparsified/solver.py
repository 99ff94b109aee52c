"""The `sparsified` method.

Bergamaschi, Gondzio, Martinez, Pearson and Pougkakiotis, "A New Preconditioning Approach for an
Interior Point-Proximal Method of Multipliers for Linear and Convex Quadratic Programming".
"""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.krylov.maps import Diagonal
from pipm.kkt.costs import factor_cost
from pipm.kkt.direct.tuning import DIRECT
from pipm.kkt.normal_equations import NormalEquationsSolver, leniency_after
from pipm.kkt.protocol import NewtonMatrix, Settings
from pipm.kkt.sparsified.sparsifier import Sparsifier
from pipm.kkt.sparsified.tuning import SPARSIFIED
from pipm.kkt.tuning import RESIDUALS
from pipm.linalg.backend import Backend


class SparsifiedSolver(NormalEquationsSolver):
    """P = A E A' + diag(A (G - E) A') + delta I, where E is G without its small entries.

    Only the columns that are left in E are ordered and factored; `Sparsifier` chooses them.

    The paper's P lacks the second term. It bounds the eigenvalues of P^-1 M by the length of the
    longest column however small delta is, and saves a third of the iterations.
    """

    name = "sparsified"

    def __init__(self, backend: Backend, settings: Settings) -> None:
        super().__init__(backend, settings)
        self.sparsifier = Sparsifier(backend, self.weights, settings)
        self.shift = np.empty(backend.rows)  # the diagonal terms of P
        self._column_work = np.empty(backend.columns)
        self._rounding_shift = DIRECT.rounding_shift
        self._counted = self._failures = 0
        self._failed = False
        unknowns = backend.total_rows + (backend.total_columns if self.minres else 0)
        allowance = self.minres_allowance if self.minres else 1
        self._size_limit = math.ceil(SPARSIFIED.iterations_per_unknown * unknowns / allowance)

    def update(self, matrix: NewtonMatrix) -> None:
        super().update(matrix)
        sparsifier = self.sparsifier
        used = (self.krylov_iterations - self._counted) / (
            RESIDUALS.minres_allowance if self.minres else 1
        )
        self._counted = self.krylov_iterations
        sparsifier.choose(matrix.mu, used, self._failed)
        self._failures, self._failed = self._failures + 1 if self._failed else 0, False
        patience = SPARSIFIED.failure_budget if self._failures else SPARSIFIED.patience
        affordable = patience * sparsifier.cost / sparsifier.iteration_cost
        self.max_iterations = int(
            min(max(affordable, SPARSIFIED.least_iterations), SPARSIFIED.most_iterations)
        )
        if self._exact:  # what then holds CG back is rounding, which more iterations do not cure
            self.max_iterations = SPARSIFIED.least_iterations
        self.max_iterations = min(self.max_iterations, self._size_limit)
        self.leniency = leniency_after(used)
        self._factor(matrix.delta)

    def strengthen(self) -> bool:
        if self.broke_down:  # the factor was not definite
            self._rounding_shift *= (
                DIRECT.shift_growth if self._rounding_shift < DIRECT.most_shift else 1
            )
            return self._rounding_shift < DIRECT.most_shift
        at_limit = self.sparsifier.complete and self.max_iterations == self._size_limit
        exhausted = (self._exact or at_limit) and self._failures
        self._failed = not exhausted and self._failures < SPARSIFIED.most_failures
        return self._failed and self.max_iterations < SPARSIFIED.most_iterations

    def solves_per_update(self) -> float:
        """Counts the factor against the iterations of a solve, a third of the last update's."""
        paid = self.sparsifier.cost_of(0)
        return 3 * paid / max(self.sparsifier.cost - paid, self.sparsifier.iteration_cost)

    @property
    def _exact(self) -> bool:
        return self.sparsifier.complete and self.minres is None

    def _factor(self, delta: float | Vector) -> None:
        factor, work = self.sparsifier.factor, self._column_work
        work.fill(1.0)
        np.copyto(work, self._rounding_shift, where=self.sparsifier.kept)
        work *= self.weights
        self.backend.normal_diagonal(work, self.shift)
        self.shift += delta
        if factor:
            self.factor_nnz = factor.nnz
            self.settings.meter.add(factor_cost(factor))
            factor.factor(np.reciprocal(self.weights, out=work), self.shift)
            self.precondition = self.backend.inverse(factor)
        else:
            self.precondition = Diagonal(1 / self.shift)
