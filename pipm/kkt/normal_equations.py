"""Krylov solves around an approximate inverse of the normal matrix."""

import math
from functools import cached_property

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.krylov.algebra import block_diagonal
from pipm.kernels.krylov.maps import Diagonal, as_map
from pipm.kernels.krylov.meter import StepCounter
from pipm.kernels.sparse.vectors import residual
from pipm.kkt.costs import solve_cost
from pipm.kkt.interpreted import InterpretedSolver
from pipm.kkt.minres import NewtonMinres
from pipm.kkt.protocol import Accuracy, NewtonMatrix, Settings
from pipm.kkt.tuning import RESIDUALS
from pipm.linalg.backend import Backend, KrylovOutcome, LinearMap, Normal
from pipm.linalg.krylov.entrywise import EntrywiseGoal


def leniency_after(iterations: float) -> float:
    """The multiple of the allowed error at which to stop, if the last matrix took so many."""
    return min(max(iterations / RESIDUALS.lenient_iterations, 1.0), RESIDUALS.usable_ratio)


class NormalEquationsSolver(InterpretedSolver):
    """With G = (diag(Q) + h)^-1, a subclass gives P, an approximation of M = A G A' + delta I.

    Where Q is diagonal, CG solves M dy = g + A G f, and dx = G (A'dy - f). Otherwise MINRES
    solves the Newton system, preconditioned by diag(G^-1, P).
    """

    precondition: LinearMap  # P^-1: a compiled `Map`, or a method (residual, out)
    usable_ratio = RESIDUALS.usable_ratio
    usable_excess = RESIDUALS.near_miss
    minres_allowance = RESIDUALS.minres_allowance
    entry_cost = 1  # of the preconditioner's factor, in entries of a supernodal one

    def __init__(self, backend: Backend, settings: Settings) -> None:
        super().__init__(backend, settings)
        self.weights = np.empty(backend.columns)  # G
        self.max_iterations = 0  # of CG in one solve; the subclass sets it
        self.leniency = 1.0  # CG stops at this multiple of the error that the loop allows
        self.broke_down = False  # whether rounding made the latest CG solve end early
        self.minres = None
        self._counter, self._loaded = StepCounter(settings.meter), False
        if backend.separable and settings.variant != "minres":
            self._goal = EntrywiseGoal(backend.rows, backend)
            goal = self._goal if settings.reduced else None
            self.cg = backend.krylov("cg", backend.rows, self._counter, goal)
            self._rhs, self._image, self._more_dy = np.empty((3, backend.rows))
            self._more_dx = np.empty(backend.columns)
            self.notes.append(f"{self.name}: CG on the normal equations")
        else:
            self.minres = NewtonMinres(backend, self._counter)
            self.notes.append(f"{self.name}: MINRES on the augmented system")

    def update(self, matrix: NewtonMatrix) -> None:
        self.matrix, self._loaded = matrix, False
        np.add(matrix.h, self.backend.hessian_diagonal, out=self.weights)
        np.reciprocal(self.weights, out=self.weights)

    @property
    def multiply(self) -> LinearMap:
        """M, with the weights as the subclass's `update` has left them."""
        if not self._loaded:
            self._normal.update(self.weights, self.matrix.delta)
            self._loaded = True
        return self._normal

    @cached_property
    def _normal(self) -> Normal:
        return self.backend.normal_matrix()

    @property
    def step_cost(self) -> float:
        return solve_cost(self.backend, self.entry_cost * self.factor_nnz)

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        if accuracy.absorbable is not None:
            np.divide(accuracy.absorbable[1], RESIDUALS.accepted_ratio, out=self._goal.allowed)
            self._goal.scale.fill(1 / (self.leniency * accuracy.primal))
            self._goal.settle()
            return self._solve_entrywise(f, g, dx, dy)
        if self.minres is None:
            return self._solve_normal(f, g, dx, dy, accuracy.primal)
        limit = self.minres_allowance * self._step_limit()
        self._counter.cost = self.step_cost
        ratio = self.minres.solve(
            self.matrix, self.precondition_blocks, (f, g, dx, dy), accuracy, limit
        )
        self.krylov_iterations += self.minres.iterations
        return ratio <= self.usable_ratio

    @property
    def precondition_blocks(self) -> LinearMap:
        rows = self.backend.rows
        return block_diagonal(Diagonal(self.weights), as_map(self.precondition, rows, rows))

    def _step_limit(self) -> int:
        """For the present matrix."""
        return self.max_iterations

    def _solve_normal(self, f: Vector, g: Vector, dx: Vector, dy: Vector, allowed: float) -> bool:
        """Forming dx cancels where G is large, so what that leaves of the second row is solved for
        again, as a small correction to both dx and dy."""
        backend, rhs, more_dx, more_dy = self.backend, self._rhs, self._more_dx, self._more_dy
        np.multiply(self.weights, f, out=dx)
        backend.multiply(dx, rhs)
        rhs += g
        goal, limit = self.leniency * allowed, self._step_limit()
        converged = self._run_cg(dy, goal, limit).converged
        backend.multiply_transposed(dy, dx)
        dx -= f
        dx *= self.weights
        left = self._second_row(g, dx, dy)
        if converged and left > RESIDUALS.rounding_allowance * goal:
            more_dy.fill(0.0)
            self._run_cg(more_dy, goal, limit)
            backend.multiply_transposed(more_dy, more_dx)
            more_dx *= self.weights
            dx += more_dx
            dy += more_dy
            left = self._second_row(g, dx, dy)
        return left <= max(self.usable_ratio * allowed, self.usable_excess * goal)

    def _solve_entrywise(self, f: Vector, g: Vector, dx: Vector, dy: Vector) -> bool:
        """CG corrects (dx, dy) for what is left of the second row, which forming dx can spoil."""
        backend, more_dx, more_dy = self.backend, self._more_dx, self._more_dy
        backend.multiply_transposed(dy, dx)
        dx -= f
        dx *= self.weights
        limit, ratio = self._step_limit(), self._residual_ratio(g, dx, dy)
        self.broke_down = False
        for _ in range(2):
            if not 1 < ratio < math.inf or limit <= 0:
                break
            more_dy.fill(0.0)
            outcome = self._run_cg(more_dy, 0.0, limit)
            limit -= outcome.iterations
            backend.multiply_transposed(more_dy, more_dx)
            more_dx *= self.weights
            dx += more_dx
            dy += more_dy
            ratio = self._residual_ratio(g, dx, dy)
        return ratio <= self.usable_excess

    def _residual_ratio(self, g: Vector, dx: Vector, dy: Vector) -> float:
        self._second_row(g, dx, dy)
        return self._goal.ratio(self._rhs, RESIDUALS.accepted_ratio)

    def _second_row(self, g: Vector, dx: Vector, dy: Vector) -> float:
        """Makes g - A dx - delta dy the right-hand side of CG, and returns its norm."""
        self.backend.multiply(dx, self._rhs)
        self._rhs += np.multiply(self.matrix.delta, dy, out=self._image)
        return math.sqrt(self.backend.sum(residual(g, self._rhs)))

    def _run_cg(self, dy: Vector, goal: float, limit: int) -> KrylovOutcome:
        self._counter.cost = self.step_cost
        outcome = self._converge(dy, goal, limit)
        self.krylov_iterations += outcome.iterations
        self.broke_down = not outcome.converged and outcome.iterations < limit
        self.condition = outcome.condition or self.condition
        return outcome

    def _converge(self, dy: Vector, goal: float, limit: int) -> KrylovOutcome:
        return self.cg.solve(self.multiply, self.precondition, self._rhs, dy, goal, limit)
