"""The iterate, its residuals, and the Newton systems at it."""

import cython
from cython.cimports.pipm.kernels.ipm.totals import SUMMED_TOTALS

from pipm.arrays import Vector
from pipm.errors import NumericalError
from pipm.ipm.measures import Measures
from pipm.ipm.predictor_corrector import NewtonSolve
from pipm.ipm.tuning import CONES, LOOP, REGULARIZATION
from pipm.kernels.cones.cone import Cone
from pipm.kernels.cones.nesterov_todd import NesterovTodd
from pipm.kernels.cones.orthant import Orthant
from pipm.kernels.cones.second_order import SecondOrder
from pipm.kernels.ipm.conditions import Conditions
from pipm.kernels.ipm.point import Point
from pipm.kernels.sparse.vectors import clipped_residual
from pipm.kkt.product import NewtonProduct
from pipm.kkt.protocol import Accuracy, KKTSolver, NewtonMatrix
from pipm.linalg.backend import Backend
from pipm.model import FormVectors, Solution


class NewtonSystem(NewtonSolve):
    """This process's slice of the iterate, and the way from a target to a direction."""

    def __init__(
        self,
        form: FormVectors,
        backend: Backend,
        kkt: KKTSolver,
        scaling: NesterovTodd | None = None,
    ) -> None:
        """`scaling` is that of the second-order cones, which `kkt` shares."""
        self.form, self.backend, self.kkt, self.takes_guess = form, backend, kkt, kkt.takes_guess
        self.cone = _cone(form, backend, scaling)
        self.point = self.cone.point
        self.conditions = Conditions(self.point, form.c, form.b, form.row_scale, form.column_scale)
        self.products, self.now = backend.products(), Measures(self.cone.degree, form)
        self.matrix = NewtonMatrix(self.conditions.h, 0.0, 0.0, 0.0)
        self._accuracy = Accuracy(0.0, 0.0)
        # E'z is needed only from a measurement until the search for the next direction.
        self._column_scale, self._f = form.column_scale, self.conditions.Etz
        self._product: NewtonProduct | None = None
        self.insist = True  # whether a poor direction is refused

    def measure(self) -> None:
        """Computes the residuals, and `now`."""
        self.products.multiply(self.point.x, self.conditions.Ax)
        self.products.multiply_transposed(self.point.y, self.conditions.Aty)
        if self.products.has_hessian:
            self.products.multiply_hessian(self.point.x, self.conditions.Qx)
        self.cone.measure(self._column_scale, self.conditions.Etz, self.conditions.tally)
        self.conditions.measure()
        self.products.reduce(self.conditions.tally, SUMMED_TOTALS)
        self.now.take(self.conditions.totals, self.cone.degree)

    def linearize(self, rho: float, delta: float) -> None:
        """Scales the cone, and hands the Newton matrix to the method."""
        self.cone.scale(self.conditions.h)
        self.conditions.regularize(rho, REGULARIZATION.damping * self.now.mu)
        self.matrix.rho, self.matrix.scalar_delta, self.matrix.mu = rho, delta, self.now.mu
        self.kkt.update(self.matrix)

    def expect(self, left: float) -> None:
        fraction = LOOP.error_fraction * max(left, LOOP.least_left)
        x, y = self.now.x_norm, self.now.y_norm
        self._accuracy.strict = self.now.infeasible
        self._accuracy.primal = _allowance(self.now.inherited_norm(0), x, y, self.now, fraction)
        self._accuracy.dual = _allowance(self.now.inherited_norm(1), y, x, self.now, fraction)

    def solve(self, direction: Point, optional: bool) -> bool:
        """The direction that removes the residuals and meets the cone's target."""
        self.cone.eliminate(self.conditions.dual, self._f)
        good = self.kkt.solve(
            self._f, self.conditions.primal, direction.x, direction.y, self._accuracy
        )
        if not good and optional:
            return False
        if not good and self.insist:
            with cython.gil:
                raise NumericalError("the Newton system was not solved accurately")
        self.cone.recover(direction)
        if self.kkt.absorbed is not None:
            self._absorb(self.kkt.absorbed, direction)
        return True

    def solution(self, point: Point) -> Solution:
        """Just after a measurement."""
        z = self.conditions.Etz if point is self.point else self.cone.forces(point)
        return Solution(point.x, point.y, z)

    def _absorb(self, most: Vector, direction: Point) -> None:
        """Moves the error of the first block row into dz, as far as the method counts on that."""
        self._product = product = self._product or NewtonProduct(self.backend)
        product.first_row(self.matrix, direction.x, direction.y, product.dual_error)
        clipped_residual(self._f, most, product.dual_error)
        self.cone.absorb(product.dual_error, self.conditions.h, direction)


def _cone(form: FormVectors, backend: Backend, scaling: NesterovTodd | None) -> Cone:
    bounds = form.lower, form.upper, len(form.b), backend.pool
    reduce = backend.reduce if backend.ranks > 1 else None
    if scaling is None:
        return Orthant(*bounds, reduce, extra_weights=form.barrier_weights)
    orthant = Orthant(*bounds, spare=2 * scaling.layout.entries)
    return SecondOrder(orthant, scaling, CONES.most_step_fraction, CONES.entries_per_weight, reduce)


def _allowance(
    residual: float, own: float, partner: float, now: Measures, fraction: float
) -> float:
    """The error that may stay in a residual which is computed from a vector of norm `own`, and
    reaches the objective times `partner`.

    The partner may still be far smaller than at the optimum, so it counts as 1 in each entry
    at least, the size that scaling makes typical.
    """
    harmless = max(now.products, now.infeasibility_effect) / (now.typical_norm + partner)
    noise = max(LOOP.least_error, LOOP.residual_noise * own)
    return max(fraction * max(residual, harmless), noise)
