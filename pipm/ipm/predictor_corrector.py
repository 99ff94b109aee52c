"""The search direction and the step lengths.

Mehrotra, "On the implementation of a primal-dual interior point method"; Gondzio, "Multiple
centrality corrections in a primal-dual method for linear programming"; Colombo and Gondzio,
"Further development of multiple centrality correctors for interior point methods".
"""

from collections.abc import Callable

import cython
from cython.cimports.libc.math import INFINITY, isfinite

from pipm.errors import NumericalError
from pipm.ipm.tuning import CONES, LOOP
from pipm.kernels.cones.blends import Blends
from pipm.kernels.cones.cone import Cone
from pipm.kernels.cones.crossing import Crossing
from pipm.kernels.ipm.point import Point
from pipm.kernels.runtime.pages import discard


class NewtonSolve:
    """The way from the cone's target to a direction: here a function, in subclasses compiled."""

    def __init__(self, function: Callable[[Point], None]) -> None:
        self._function, self.takes_guess = function, True

    def expect(self, left: float) -> None:
        """Sets the accuracy of the solves, for a step that leaves this fraction of the gap."""

    def solve(self, direction: Point, optional: bool) -> bool:
        """In place. Returns False for an `optional` direction that has proved too hard to find."""
        with cython.gil:
            self._function(direction)
        return True


class PredictorCorrector:
    """Mehrotra's predictor and corrector, Gondzio's centrality correctors, and the step rule.

    Each of the four improves `direction` and the two steps, and they are called in that order.
    """

    def __init__(self, cone: Cone, newton: NewtonSolve, equal_steps: bool) -> None:
        self.cone, self.newton, self.equal_steps = cone, newton, equal_steps
        self.direction, self._trial = cone.point.like(), cone.point.like()
        self.primal_step = self.dual_step = 0.0
        self._mu, self._target_mu, self._short_steps = 0.0, 0.0, 0
        self._blends = Blends(LOOP.blend_weights, equal_steps)

    def predict(self) -> None:
        """The affine direction, which aims at mu = 0, and its steps to the boundary, up to 1."""
        if self.newton.takes_guess:
            self.direction.clear()
        self.cone.aim_affine()
        self.newton.expect(1.0 if self.cone.degree else 0.0)  # it only guides the corrector
        self.newton.solve(self.direction, False)
        self._reach_boundary()

    def _reach_boundary(self) -> None:
        self.cone.find_rates(self.direction)
        primal, dual = self.cone.primal_rate, self.cone.dual_rate
        if not isfinite(primal + dual):
            _refuse()
        if self.equal_steps:
            primal = dual = max(primal, dual)
        self.primal_step, self.dual_step = 1 / max(primal, 1.0), 1 / max(dual, 1.0)

    def correct(self, mu: float, least_mu: float, infeasible: bool) -> None:
        """Aims at the central path, and allows for the predictor's second-order term."""
        if self.cone.degree:
            self._mu = mu
            left = min(self._products() / self.cone.degree / mu, 1.0)
            self.newton.expect(min(left, LOOP.most_left))
            self._target_mu = max(mu * self._sigma(left, infeasible), least_mu) * self.cone.degree
            self.cone.reweigh(self.direction, self.primal_step, self.dual_step)
            self._target_mu /= self.cone.degree
            weight = min(1.0, min(self.primal_step, self.dual_step) / LOOP.short_affine)
            self.cone.aim_centred(self.direction, self._target_mu, weight)
            self.primal_step = self.dual_step = 0.0
            # Near a degenerate vertex, centring can be far harder for CG than the predictor was.
            optional = left < LOOP.most_left and self.newton.takes_guess
            if not self._blend_in(LOOP.centring_worth, optional and not self.cone.is_curved):
                self._reach_boundary()

    def centre(self, mu: float) -> None:
        """In place of the four: a Newton step to the central path, which leaves mu as it is."""
        self._mu = 0.0
        self.direction.clear()
        self.newton.expect(0.0)
        self.cone.aim_centred(self.direction, mu, 0.0)
        self.primal_step = self.dual_step = 0.0
        self._blend_in(LOOP.centring_worth, False)
        self.choose_step_lengths()

    def improve_centrality(self, correctors: int) -> None:
        """Moves the products that would block a longer step towards the target."""
        low, high = LOOP.box_low * self._target_mu, LOOP.box_high * self._target_mu
        for _ in range(correctors if self.cone.degree else 0):
            primal, dual = self.primal_step, self.dual_step
            if min(primal, dual) >= LOOP.long_step:
                break
            self.cone.aim_into_box(self.direction, _aimed(primal), _aimed(dual), low, high)
            self._blend_in(0.0, False)
            if self.primal_step * self.dual_step < LOOP.least_gain**2 * primal * dual:
                break

    def choose_step_lengths(self) -> None:
        """Stops short of the boundary, by so much that the blocking pairs stay centred."""
        if self.cone.degree:
            jammed = max(self.primal_step, self.dual_step) < LOOP.jammed_length
            self._short_steps = self._short_steps + 1 if jammed else 0
            products = self._products()
            floor = LOOP.blocking_fraction * (products / self.cone.degree)
            primal = _fraction(floor, self.cone.primal_blocker)
            dual = _fraction(floor, self.cone.dual_blocker)
            if self.cone.is_curved and self._mu:
                most = 1 - CONES.room * products / (self.cone.degree * self._mu)
                most = max(most, LOOP.least_step_fraction)
                primal, dual = min(primal, most), min(dual, most)
            if self.equal_steps:
                primal = dual = min(primal, dual)
            self.primal_step, self.dual_step = primal * self.primal_step, dual * self.dual_step

    def go_beyond(self, crossing: Crossing, most_s: float, most_z: float) -> None:
        """Lengthens a short step past the few blocking pairs, if their entries are this small."""
        if self.primal_step < LOOP.crossing_length:
            self.primal_step = crossing.lengthen(
                self.direction, False, self.primal_step, most_s, most_z
            )
        if self.dual_step < LOOP.crossing_length:
            self.dual_step = crossing.lengthen(self.direction, True, self.dual_step, most_s, most_z)
        if max(self.primal_step, self.dual_step) >= LOOP.jammed_length:
            self._short_steps = 0

    def move(self) -> None:
        self.cone.point.move(self.direction, self.primal_step, self.dual_step)

    def rest(self) -> None:
        """Between two iterations: makes room for other work."""
        discard(self._trial.values)
        if self.cone.target is not None:
            discard(self.cone.target)

    def _sigma(self, left: float, infeasible: bool) -> float:
        """The target as a multiple of mu: the cube of what the predictor has `left` of it."""
        if infeasible and self._short_steps >= LOOP.jammed_steps:
            shorter = min(self.primal_step, self.dual_step)
            return min(max(LOOP.inflation / shorter, 1.0), LOOP.most_inflation)
        return left**3

    def _products(self) -> float:
        return max(self.cone.products_after(self.direction, self.primal_step, self.dual_step), 0.0)

    def _blend_in(self, worth: float, optional: bool) -> bool:
        """Solves for the target, and moves `direction` there by the weights that beat the steps."""
        if self.newton.takes_guess:
            self._trial.assign_unknowns(self.direction)
        if not self.newton.solve(self._trial, optional):
            return False
        self.cone.blended_rates(
            self.direction, self._trial, self._blends.weights, self._blends.rates
        )
        if not self._blends.choose(self.primal_step, self.dual_step, worth):
            _refuse()
        primal_weight, dual_weight = self._blends.primal_weight, self._blends.dual_weight
        self.direction.blend(self._trial, 1 - primal_weight, 1 - dual_weight)
        self.primal_step, self.dual_step = self._blends.primal_step, self._blends.dual_step
        return True


def _aimed(step: float) -> float:
    return min(LOOP.step_growth * step + LOOP.step_gain, 1.0)


def _fraction(floor: float, product: float) -> float:
    """Of the longest step; `product` is that of the blocking pair, and infinite without one."""
    if product == INFINITY:
        return 1.0
    fraction = 1 - floor / product if product > 0 else 0.0
    return min(max(fraction, LOOP.least_step_fraction), LOOP.most_step_fraction)


def _refuse() -> None:
    raise NumericalError("the search direction is not finite")
