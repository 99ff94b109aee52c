"""The iterate, its residuals, and the Newton systems at it."""

from functools import cached_property

import numpy as np

from pipm.arrays import Vector
from pipm.errors import NumericalError
from pipm.ipm.measures import Measures
from pipm.kernels.optimality import SUMS, Conditions
from pipm.kernels.point import Point
from pipm.kkt.base import Accuracy, KKTSolver, NewtonMatrix
from pipm.kkt.product import NewtonProduct
from pipm.linalg.backend import Backend
from pipm.model import Solution
from pipm.standard_form import FormVectors

# A solve may leave this share of the residual that the step is to remove,
RESIDUAL_SHARE = 0.01
# or a residual that moves the objective by this share of the complementarity gap.
GAP_SHARE = 0.01
LEAST_ERROR = 1e-15  # rounding leaves more than this of any solve of the scaled problem
# A free variable is damped like one with a bound 1 / sqrt(DAMPING) times its size away.
DAMPING = 1e-4
PREDICTOR_SLACK = 10.0  # the predictor only guides the corrector


class NewtonSystem:
    """This process's slice of the iterate, and the way from a target to a direction."""

    def __init__(self, form: FormVectors, backend: Backend, kkt: KKTSolver) -> None:
        self.form, self.backend, self.kkt = form, backend, kkt
        self.conditions = Conditions(
            form.c, form.b, form.lower, form.upper, form.row_scale, form.column_scale, backend.crew
        )
        self.point = self.conditions.point
        self.pairs = int(backend.sum(len(self.point.s)))
        self.insist = True  # whether a poor direction is refused

    def measure(self) -> Measures:
        conditions, backend, point = self.conditions, self.backend, self.point
        backend.multiply(point.x, conditions.Ax)
        backend.multiply_transposed(point.y, conditions.Aty)
        if backend.has_hessian:
            backend.multiply_hessian(point.x, conditions.Qx)
        conditions.measure()
        backend.reduce(conditions.totals, SUMS)
        return Measures(conditions.totals.tolist(), self.pairs, self.form)

    def linearize(self, now: Measures, rho: float, delta: float) -> None:
        self.conditions.linearize(rho, DAMPING * now.mu)
        self.matrix = NewtonMatrix(self.conditions.h, rho, delta, now.mu)
        dual = _allowance(now.dual_norm, now.x_norm, now)
        primal = _allowance(now.primal_norm, now.y_norm, now)
        self.accuracy = Accuracy(dual, primal)
        self.rough_accuracy = Accuracy(PREDICTOR_SLACK * dual, PREDICTOR_SLACK * primal)
        self.kkt.update(self.matrix)

    def solve(self, target: Vector, direction: Point, final: bool) -> None:
        """The direction that removes the residuals and has z ds + s dz = target."""
        conditions = self.conditions
        conditions.reduce_target(target)
        accuracy = self.accuracy if final else self.rough_accuracy
        good = self.kkt.solve(conditions.f, conditions.g, direction.x, direction.y, accuracy)
        if not good and self.insist:
            raise NumericalError("the Newton system was not solved accurately")
        conditions.expand(target, direction)
        if self.kkt.charges_complementarity:
            error = self._product.dual_error
            self._product.first_row(self.matrix, direction.x, direction.y, error)
            np.subtract(conditions.f, error, out=error)
            conditions.absorb(error, direction)

    def solution(self, point: Point) -> Solution:
        return Solution(point.x, point.y, self.conditions.bound_multipliers(point))

    @cached_property
    def _product(self) -> NewtonProduct:
        return NewtonProduct(self.backend)


def _allowance(residual: float, partner: float, now: Measures) -> float:
    """The error that may stay in a residual which reaches the objective times `partner`.

    The partner may still be far smaller than at the optimum, so it counts as 1 in each entry
    at least, the size that scaling makes typical.
    """
    harmless = now.products / (now.typical_norm + partner)
    return max(RESIDUAL_SHARE * residual, GAP_SHARE * harmless, LEAST_ERROR)
