"""The `gram` method.

Ryals, "Improving Performance of the Interior Point Method by Preconditioning".
"""

import numpy as np

from pipm.arrays import Vector
from pipm.errors import NumericalError
from pipm.kkt.normal_equations import NormalEquationsSolver
from pipm.kkt.protocol import Accuracy, NewtonMatrix, Settings
from pipm.kkt.tuning import GRAM
from pipm.linalg.backend import Backend


class GramSolver(NormalEquationsSolver):
    """P = AA', factored once. It removes the ill-conditioning of A, but not that of G."""

    name = "gram"

    def __init__(self, backend: Backend, settings: Settings) -> None:
        super().__init__(backend, settings)
        self.factor = backend.analyse(hessian=False)
        self.require_memory(self.factor)
        self.factored = False
        wanted = GRAM.iterations_per_row * backend.total_rows
        self.max_iterations = min(max(wanted, GRAM.least_iterations), GRAM.most_iterations)
        self.failures = 0

    def update(self, matrix: NewtonMatrix) -> None:
        if self.failures >= GRAM.most_failures:
            raise NumericalError("the Krylov method no longer converges")
        if not self.factored:
            self.factor.factor(np.ones(self.backend.columns), GRAM.delta)
            self.factored, self.factor_nnz = True, self.factor.nnz
            self.precondition = self.backend.inverse(self.factor)
        super().update(matrix)

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        good = super().solve(f, g, dx, dy, accuracy)
        self.failures += not good
        if not good and self.failures == GRAM.most_failures:
            self.notes.append(f"gram: giving up, {self.failures} solves have not converged")
        return good
