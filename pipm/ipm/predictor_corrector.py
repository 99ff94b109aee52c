"""The search direction and the step lengths.

Mehrotra, "On the implementation of a primal-dual interior point method"; Gondzio, "Multiple
centrality corrections in a primal-dual method for linear programming"; Colombo and Gondzio,
"Further development of multiple centrality correctors for interior point methods".
"""

import math
from collections.abc import Callable

import numpy as np

from pipm.errors import NumericalError
from pipm.ipm.tuning import CONES, LOOP
from pipm.kernels.cones.blends import farthest_blends
from pipm.kernels.cones.cone import Cone
from pipm.kernels.ipm.point import Point

# (direction, final): solves the Newton system for the cone's target, in place.
NewtonSolve = Callable[[Point, bool], None]
Steps = tuple[float, float]  # primal, dual


class PredictorCorrector:
    """Mehrotra's predictor and corrector, Gondzio's centrality correctors, and the step rule.

    Each of the four improves `direction` and `steps`, and they are called in that order.
    """

    def __init__(self, cone: Cone, solve: NewtonSolve, equal_steps: bool) -> None:
        self.cone, self.solve, self.equal_steps = cone, solve, equal_steps
        self.direction, self._trial = cone.point.like(), cone.point.like()
        self.steps: Steps = (0.0, 0.0)
        self._mu, self._target_mu, self._short_steps = 0.0, 0.0, 0
        self._weights = np.array(LOOP.blend_weights)
        self._rates = np.empty(1 + 2 * len(self._weights))

    def predict(self) -> None:
        """The affine direction, which aims at mu = 0, and its steps to the boundary, up to 1."""
        self.direction.values.fill(0.0)
        self.cone.aim_affine()
        self.solve(self.direction, not self.cone.degree)
        primal, dual = self.cone.boundary_rates(self.direction)
        if not math.isfinite(primal + dual):
            raise NumericalError("the search direction is not finite")
        if self.equal_steps:
            primal = dual = max(primal, dual)
        self.steps = 1 / max(primal, 1.0), 1 / max(dual, 1.0)

    def correct(self, mu: float, least_mu: float = 0.0, infeasible: bool = False) -> None:
        """Aims at the central path, and allows for the predictor's second-order term."""
        if not self.cone.degree:
            return
        self._mu = mu
        self._target_mu = max(mu * self._sigma(mu, infeasible), least_mu)
        weight = min(1.0, min(self.steps) / LOOP.short_affine)
        self.cone.aim_centred(self.direction, self._target_mu, weight)
        self.steps = (0.0, 0.0)
        self._blend_in(LOOP.centring_worth)

    def centre(self, mu: float) -> None:
        """In place of the four: a Newton step to the central path, which leaves mu as it is."""
        self._mu = 0.0
        self.direction.values.fill(0.0)
        self.cone.aim_centred(self.direction, mu, 0.0)
        self.steps = (0.0, 0.0)
        self._blend_in(LOOP.centring_worth)
        self.choose_step_lengths()

    def improve_centrality(self, correctors: int) -> None:
        """Moves the products that would block a longer step towards the target."""
        low, high = LOOP.box_low * self._target_mu, LOOP.box_high * self._target_mu
        for _ in range(correctors if self.cone.degree else 0):
            if min(before := self.steps) >= LOOP.long_step:
                break
            primal, dual = (min(LOOP.step_growth * step + LOOP.step_gain, 1.0) for step in before)
            self.cone.aim_into_box(self.direction, primal, dual, low, high)
            self._blend_in(0.0)
            if self.steps[0] * self.steps[1] < LOOP.least_gain**2 * before[0] * before[1]:
                break

    def choose_step_lengths(self) -> None:
        """Stops short of the boundary, by so much that the blocking pairs stay centred."""
        if not self.cone.degree:
            return
        self._short_steps = self._short_steps + 1 if max(self.steps) < LOOP.jammed_length else 0
        products, *blocking = self.cone.products_after(self.direction, *self.steps)
        floor = LOOP.blocking_fraction * (max(products, 0.0) / self.cone.degree)
        primal, dual = (_fraction(floor, product) for product in blocking)
        if self.cone.is_curved and self._mu:
            most = 1 - CONES.room * products / (self.cone.degree * self._mu)
            primal, dual = (min(f, max(most, LOOP.least_step_fraction)) for f in (primal, dual))
        if self.equal_steps:
            primal = dual = min(primal, dual)
        self.steps = primal * self.steps[0], dual * self.steps[1]

    def _sigma(self, mu: float, infeasible: bool) -> float:
        """The target as a multiple of mu: the cube of what the predictor would leave of it."""
        if infeasible and self._short_steps >= LOOP.jammed_steps:
            return min(max(LOOP.inflation / min(self.steps), 1.0), LOOP.most_inflation)
        products, _, _ = self.cone.products_after(self.direction, *self.steps)
        return max(min(max(products, 0.0) / self.cone.degree / mu, 1.0) ** 3, LOOP.least_sigma)

    def _blend_in(self, worth: float) -> None:
        """Solves for the target, and moves `direction` there by the weights that beat `steps`."""
        self._trial.assign_unknowns(self.direction)
        self.solve(self._trial, True)
        self.cone.blended_rates(self.direction, self._trial, self._weights, self._rates)
        blends = farthest_blends(self._rates, self._weights, *self.steps, worth, self.equal_steps)
        if blends is None:
            raise NumericalError("the search direction is not finite")
        primal, primal_weight, dual, dual_weight = blends
        self.direction.blend(self._trial, 1 - primal_weight, 1 - dual_weight)
        self.steps = primal, dual


def _fraction(floor: float, product: float) -> float:
    """Of the longest step; `product` is that of the blocking pair, and infinite without one."""
    if product == math.inf:
        return 1.0
    fraction = 1 - floor / product if product > 0 else 0.0
    return min(max(fraction, LOOP.least_step_fraction), LOOP.most_step_fraction)
