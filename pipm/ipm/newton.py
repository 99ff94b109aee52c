"""The iterate, its residuals, and the Newton systems at it."""

from functools import cached_property

import numpy as np

from pipm.errors import NumericalError
from pipm.ipm.measures import Measures
from pipm.ipm.tuning import CONES, LOOP, REGULARIZATION
from pipm.kernels.cones.cone import Cone
from pipm.kernels.cones.nesterov_todd import NesterovTodd
from pipm.kernels.cones.orthant import Orthant
from pipm.kernels.cones.second_order import SecondOrder
from pipm.kernels.ipm.conditions import TOTALS, Conditions
from pipm.kernels.ipm.point import Point
from pipm.kernels.sparse.vectors import clipped_residual
from pipm.kkt.product import NewtonProduct
from pipm.kkt.protocol import Accuracy, KKTSolver, NewtonMatrix
from pipm.linalg.backend import Backend
from pipm.model import FormVectors, Solution
from pipm.ranks import ONE_PROCESS


class NewtonSystem:
    """This process's slice of the iterate, and the way from a target to a direction."""

    def __init__(
        self,
        form: FormVectors,
        backend: Backend,
        kkt: KKTSolver,
        scaling: NesterovTodd | None = None,
    ) -> None:
        """`scaling` is that of the second-order cones, which `kkt` shares."""
        self.form, self.backend, self.kkt = form, backend, kkt
        self.cone = _cone(form, backend, scaling)
        self.point = self.cone.point
        self.conditions = Conditions(self.point, form.c, form.b, form.row_scale, form.column_scale)
        self._totals, self._f = np.empty(TOTALS), np.empty(len(form.c))
        self.insist = True  # whether a poor direction is refused

    def measure(self) -> Measures:
        conditions, backend, point = self.conditions, self.backend, self.point
        backend.multiply(point.x, conditions.Ax)
        backend.multiply_transposed(point.y, conditions.Aty)
        if backend.has_hessian:
            backend.multiply_hessian(point.x, conditions.Qx)
        self.cone.measure(self.form.column_scale, conditions.Etz, self._totals)
        totals = conditions.measure(self._totals, backend.reduce)
        return Measures(totals, self.cone.degree, self.form)

    def linearize(self, now: Measures, rho: float, delta: float) -> None:
        """Scales the cone, and hands the Newton matrix to the method."""
        self.cone.scale(self.conditions.h)
        self.conditions.regularize(rho, REGULARIZATION.damping * now.mu)
        self.matrix = NewtonMatrix(self.conditions.h, rho, delta, now.mu)
        dual = _allowance(now.dual_norm, now.x_norm, now)
        primal = _allowance(now.primal_norm, now.y_norm, now)
        self.accuracy = Accuracy(dual, primal)
        self.rough_accuracy = Accuracy(LOOP.predictor_slack * dual, LOOP.predictor_slack * primal)
        self.kkt.update(self.matrix)

    def solve(self, direction: Point, final: bool) -> None:
        """The direction that removes the residuals and meets the cone's target."""
        conditions, f = self.conditions, self._f
        self.cone.eliminate(conditions.dual, f)
        accuracy = self.accuracy if final else self.rough_accuracy
        good = self.kkt.solve(f, conditions.primal, direction.x, direction.y, accuracy)
        if not good and self.insist:
            raise NumericalError("the Newton system was not solved accurately")
        self.cone.recover(direction)
        if self.kkt.charged is not None:
            error = self._product.dual_error
            self._product.first_row(self.matrix, direction.x, direction.y, error)
            clipped_residual(f, self.kkt.charged, error)
            self.cone.absorb(error, conditions.h, direction)

    def solution(self, point: Point) -> Solution:
        return Solution(point.x, point.y, self.cone.forces(point))

    @cached_property
    def _product(self) -> NewtonProduct:
        return NewtonProduct(self.backend)


def _cone(form: FormVectors, backend: Backend, scaling: NesterovTodd | None) -> Cone:
    bounds = form.lower, form.upper, len(form.b), backend.crew
    if scaling is None:
        return Orthant(*bounds, backend.reduce)
    orthant = Orthant(*bounds, ONE_PROCESS.reduce, spare=2 * scaling.layout.entries)
    return SecondOrder(
        orthant, scaling, CONES.most_step_fraction, CONES.entries_per_weight, backend.reduce
    )


def _allowance(residual: float, partner: float, now: Measures) -> float:
    """The error that may stay in a residual which reaches the objective times `partner`.

    The partner may still be far smaller than at the optimum, so it counts as 1 in each entry
    at least, the size that scaling makes typical.
    """
    harmless = now.products / (now.typical_norm + partner)
    return max(LOOP.residual_fraction * residual, LOOP.gap_fraction * harmless, LOOP.least_error)
