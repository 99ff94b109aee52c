"""The method `basis`: Krylov methods preconditioned by the heaviest independent columns.

The basis is kept from one iteration to the next, and follows the weights by exchanges (Schork
and Gondzio, "Implementation of an interior point method with basis preconditioning"). It is
first chosen when a diagonal preconditioner no longer does.
"""

import math
from functools import cached_property

import numpy as np

from pipm.arrays import Vector
from pipm.errors import MemoryLimitError
from pipm.kkt.basis.iterations import (
    BasisIteration,
    NormalIteration,
    ReducedIteration,
    SaddleIteration,
)
from pipm.kkt.basis.scaled_system import ScaledSystem
from pipm.kkt.basis.tuning import BASIS
from pipm.kkt.diagonal import StrictDiagonalSolver
from pipm.kkt.interpreted import InterpretedSolver, absorbable
from pipm.kkt.protocol import Accuracy, NewtonMatrix, Settings
from pipm.kkt.tuning import RESIDUALS
from pipm.linalg.backend import Backend, KrylovOutcome

# An entry of the LU factors is held as eliminated, by rows and by columns, with its two indices.
BYTES_PER_ENTRY = 48


class BasisSolver(InterpretedSolver):
    name = "basis"

    def __init__(self, backend: Backend, settings: Settings, basis_is_due: bool = False) -> None:
        super().__init__(backend, settings)
        self.diagonal = StrictDiagonalSolver(backend, settings)
        self.diagonal.max_iterations = min(
            BASIS.fewest_diagonal + backend.total_rows // BASIS.rows_per_iteration,
            BASIS.most_diagonal,
        )
        self.iteration: BasisIteration | None = None  # None while the diagonal preconditioner does
        self.basis_is_due = basis_is_due
        self.iterations_before = 0
        self._allowed, self._scale = np.empty((2, backend.columns + backend.rows))

    def update(self, matrix: NewtonMatrix) -> None:
        self.matrix = matrix
        if self.iteration is not None:
            self.iteration.system.set_matrix(matrix)
            self._improve_basis(self.iteration)
        elif self.basis_is_due:
            self._choose_basis()
        else:
            self.diagonal.update(matrix)

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        iteration = self.iteration
        if iteration is None:
            good = self.diagonal.solve(f, g, dx, dy, accuracy)
            self.krylov_iterations = self.diagonal.krylov_iterations
            self.condition = self.diagonal.condition
            if good:
                return good
            iteration = self._choose_basis()
            dx[:], dy[:] = 0.0, 0.0  # CG may have strayed far into the null space of A'
        iteration.f[: len(f)], iteration.g[:] = f, g
        iteration.start(dx, dy, *self._goal(iteration.system, accuracy))
        good = self._converge(iteration)
        dx[:], dy[:] = iteration.x[: len(dx)], iteration.y
        return good

    def strengthen(self) -> bool:
        self.basis_is_due = self.iteration is None
        return self.basis_is_due

    def solves_per_update(self) -> float:
        """A corrector starts from the last direction, so it costs about half of an update."""
        return 2.0

    def _record(self, outcome: KrylovOutcome) -> None:
        self.krylov_iterations += outcome.iterations
        if outcome.condition is not None:
            self.condition = outcome.condition

    @cached_property
    def _system(self) -> ScaledSystem:
        return ScaledSystem(self.backend, self.settings.meter)

    def _choose_basis(self) -> BasisIteration:
        system = self._system
        system.set_matrix(self.matrix)
        system.basis.select(system.weights)
        if self.settings.variant == "gmres":
            self.iteration = SaddleIteration(system)
        else:
            self.iteration = (
                NormalIteration(system) if self.backend.separable else ReducedIteration(system)
            )
        self._improve_basis(self.iteration)
        self.notes.append(
            "basis: the diagonal preconditioner gives way to a basis,"
            f" with {self.factor_nnz:,} entries in its factors"
        )
        return self.iteration

    def _improve_basis(self, iteration: BasisIteration) -> None:
        iteration.basis.improve(iteration.system.weights)
        iteration.prepare(self.krylov_iterations - self.iterations_before)
        self.factor_nnz, self.iterations_before = iteration.basis.nnz, self.krylov_iterations
        if not self.settings.fits(BYTES_PER_ENTRY * self.factor_nnz):
            raise MemoryLimitError(
                f"method basis holds {BYTES_PER_ENTRY * self.factor_nnz / 2**20:,.1f} MB in LU"
                f" factors, but {self.settings.shortage()}"
            )

    def _goal(self, system: ScaledSystem, accuracy: Accuracy) -> tuple[Vector, Vector]:
        """An `EntrywiseGoal`'s vectors, for the scaled error in each place of the first block row.

        Of an error r on an artificial column, delta r goes to the second block row.
        """
        allowed, scale, split = self._allowed, self._scale, system.split
        if accuracy.absorbable is None:
            allowed[:split] = self.absorbed = absorbable(self.matrix)
            allowed[split:] = 0.0
        else:
            allowed[:split], allowed[split:] = accuracy.absorbable
        allowed[split:] /= self.matrix.delta
        allowed *= system.weights
        allowed /= RESIDUALS.accepted_ratio
        scale[:split], scale[split:] = 1 / accuracy.dual, self.matrix.delta / accuracy.primal
        scale /= system.weights
        return allowed, scale

    def _converge(self, iteration: BasisIteration) -> bool:
        limit = BASIS.stall_iterations + int(BASIS.stall_fraction * self.backend.total_rows)
        ratio, before = iteration.residual_ratio(), math.inf
        while 1 < ratio < BASIS.restart_progress * before and limit > 0:
            outcome = iteration.iterate(limit)
            self._record(outcome)
            limit -= outcome.iterations
            ratio, before = iteration.residual_ratio(), ratio
            if ratio > 1 and iteration.sharpen():
                before = math.inf
        return ratio <= 1
