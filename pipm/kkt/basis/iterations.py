"""Three ways to iterate on the scaled system; W stands for (B D_B)^-1 N D_N.

Each ends on a point (x, y) that satisfies the constraints [A I] x = g up to rounding, so that
all that the iteration has left undone is an error in the first block row, f + H x - [A I]'y.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.krylov.maps import Diagonal, Map
from pipm.kernels.krylov.meter import StepCounter
from pipm.kernels.sparse.vectors import dot, largest, residual
from pipm.kkt.basis.scaled_system import ScaledSystem
from pipm.kkt.basis.tuning import BASIS
from pipm.kkt.costs import solve_cost, thinning_gain
from pipm.kkt.thinning import Thinning
from pipm.kkt.tuning import RESIDUALS
from pipm.linalg.backend import Krylov, KrylovOutcome
from pipm.linalg.krylov.entrywise import EntrywiseGoal


class BasisIteration(ABC):
    """A linear system whose solution corrects the point (x, y).

    Its right-hand side is, up to sign, D times the error in the places where that is not zero.
    """

    def __init__(self, system: ScaledSystem, unknowns: int) -> None:
        self.system, self.basis, self.backend = system, system.basis, system.backend
        self.f, self.x, self.image = np.zeros((3, system.size))
        self.g, self.y, self.basic, self.rows = np.zeros((4, system.backend.rows))
        self.rhs, self.correction = np.zeros((2, unknowns))
        self.goal = EntrywiseGoal(unknowns, self.backend)
        self._counter = StepCounter(system.meter)

    def prepare(self, iterations: int) -> None:
        """Follows a new matrix, given the Krylov iterations spent on the one before."""
        self.system.partition()
        entries = BASIS.lu_entry_cost * self.basis.nnz * self.backend.ranks
        self._counter.cost = self._whole_step = solve_cost(self.backend, entries)

    @abstractmethod
    def start(self, dx: Vector, dy: Vector, allowed: Vector, scale: Vector) -> None:
        """Starts from a guess, to make D times the error meet that `EntrywiseGoal`."""

    @abstractmethod
    def iterate(self, limit: int) -> KrylovOutcome:
        """Corrects the point, and computes the right-hand side anew."""

    def residual_ratio(self) -> float:
        """At most 1 if the error is acceptable."""
        return self.goal.ratio(self.rhs, RESIDUALS.accepted_ratio)

    def sharpen(self) -> bool:
        """After the error has not become acceptable: whether the next pass is more exact."""
        return False

    def _entrywise_cg(self) -> Krylov:
        return self.backend.krylov("cg", len(self.rhs), self._counter, self.goal)


class NormalIteration(BasisIteration):
    """CG on I + W W', in the basic places, where Q is diagonal. The error is zero on N.

    The matrix has shorter vectors than `ReducedIteration`'s, and its eigenvalues apart from ones.
    """

    def __init__(self, system: ScaledSystem) -> None:
        super().__init__(system, system.backend.rows)
        self.cg, self.scale = self._entrywise_cg(), np.ones(len(self.rhs))
        self._thinning = Thinning(self.backend)

    def prepare(self, iterations: int) -> None:
        """Preconditions further by a power of the estimated diagonal."""
        super().prepare(iterations)
        if least := self._thinning.renew(iterations):
            self._thin(least)
        if iterations < BASIS.probing_iterations:
            self.scale.fill(1.0)
        else:
            self.basis.estimate_diagonal(self.scale)
            self.scale **= -BASIS.diagonal_power

    def start(self, dx: Vector, dy: Vector, allowed: Vector, scale: Vector) -> None:
        self.basis.take(allowed, self.goal.allowed)
        self.basis.take(scale, self.goal.scale)
        self.goal.settle()
        self.y[:] = dy
        self._follow_y()

    def iterate(self, limit: int) -> KrylovOutcome:
        self.correction.fill(0.0)
        outcome = self.cg.solve(
            self.basis.multiply_normal, Diagonal(self.scale), self.rhs, self.correction, 0.0, limit
        )
        np.divide(self.correction, self.system.basic_weights, out=self.basic)
        self.basis.solve_transposed(self.basic, self.rows)
        self.y += self.rows
        self._follow_y()
        return outcome

    def sharpen(self) -> bool:
        if thinned := bool(self._thinning.least):
            self._thin(self._thinning.miss())
        return thinned

    def _thin(self, least: float) -> None:
        dropped = self.backend.sum(self.basis.thin(least))
        self._counter.cost = self._whole_step - thinning_gain(self.backend, dropped)

    def _follow_y(self) -> None:
        """x_N from the first block row, and then x_B from the second."""
        system, x, pull = self.system, self.x, self.image
        system.multiply_transposed(self.y, pull)
        pull -= self.f
        np.multiply(pull, system.nonbasic_weights, out=x)
        x *= system.nonbasic_weights
        system.basic_step(self.g, x, self.basic)
        self.basis.put(self.basic, x)
        self.basic /= system.basic_weights
        self.basis.take(pull, self.rhs)
        self.rhs *= system.basic_weights
        residual(self.basic, self.rhs)


class ConstrainedIteration(BasisIteration):
    """Its first unknowns are t, of which t_N decides the rest. The error is zero on B."""

    def __init__(self, system: ScaledSystem, unknowns: int) -> None:
        super().__init__(system, unknowns)
        self.gradient = np.empty(system.size)

    def start(self, dx: Vector, dy: Vector, allowed: Vector, scale: Vector) -> None:
        system = self.system
        self.goal.allowed[: system.size], self.goal.scale[: system.size] = allowed, scale
        self.goal.settle()
        self.x[: system.split] = dx
        np.divide(dy, system.h[system.split :], out=self.x[system.split :])
        self._follow_x()

    def _correct(self) -> None:
        system = self.system
        np.multiply(system.nonbasic_weights, self.correction[: system.size], out=self.image)
        self.x += self.image
        self._follow_x()

    def _follow_x(self) -> None:
        """x_B from the second block row, and then y from the basic places of the first."""
        system, rhs = self.system, self.rhs[: self.system.size]
        self.basis.put(system.zero_rows, self.x)
        system.basic_step(self.g, self.x, self.basic)
        self.basis.put(self.basic, self.x)
        system.multiply_hessian(self.x, self.gradient)
        self.gradient += self.f
        system.multipliers(self.gradient, self.y)
        system.multiply_transposed(self.y, rhs)
        rhs -= self.gradient
        rhs *= system.nonbasic_weights


class ReducedIteration(ConstrainedIteration):
    """CG started on the constraints, which is CG on Z'D H D Z with Z = [-W; I].

    That is the Schur complement in K of the blocks that P keeps, and I + W'W where Q is diagonal.
    """

    def __init__(self, system: ScaledSystem) -> None:
        super().__init__(system, system.size)
        self.cg = self._entrywise_cg()

    def prepare(self, iterations: int) -> None:
        super().prepare(iterations)
        self._multiply = self.system.reduced_hessian()

    def iterate(self, limit: int) -> KrylovOutcome:
        self.correction.fill(0.0)
        outcome = self.cg.solve(
            self._multiply, Map(len(self.rhs)), self.rhs, self.correction, 0.0, limit
        )
        self._correct()
        return outcome


class SaddleIteration(ConstrainedIteration):
    """GMRES on K with the preconditioner P; the point is then put back on the constraints.

    The constraints are multiplied by (B D_B)^-1, which makes their residual comparable with that
    of the first block row. Without Q, the eigenvalues are 1 +- i times W's singular values.
    """

    def __init__(self, system: ScaledSystem) -> None:
        super().__init__(system, system.size + system.backend.rows)
        self.gmres = self.backend.krylov("gmres", len(self.rhs))
        self.stacked, self.direction = np.empty(len(self.rhs)), np.empty(system.size)

    def iterate(self, limit: int) -> KrylovOutcome:
        norm = math.sqrt(self.backend.sum(dot(self.rhs, self.rhs)))
        ratio = max(self.backend.max(largest(self.goal.weights * self.rhs)), 1.0)
        self.correction.fill(0.0)
        outcome = self.gmres.solve(
            self._multiply,
            self._precondition,
            self.rhs,
            self.correction,
            BASIS.gmres_margin * norm / ratio,
            limit,
        )
        self._correct()
        return outcome

    def _multiply(self, v: Vector, out: Vector) -> None:
        system = self.system
        system.apply(v, out)
        self.basis.solve(out[system.size :], self.basic)
        np.divide(self.basic, system.basic_weights, out=out[system.size :])

    def _precondition(self, v: Vector, out: Vector) -> None:
        system = self.system
        np.multiply(v[system.size :], system.basic_weights, out=self.basic)
        self.basis.place(self.basic, self.direction)
        self.stacked[: system.size] = v[: system.size]
        system.multiply(self.direction, self.stacked[system.size :])
        system.precondition(self.stacked, out)
