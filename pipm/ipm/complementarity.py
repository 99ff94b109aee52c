"""The search direction and the step length: all that depends on the cone of the pairs (s, z)."""

import math
from collections.abc import Callable

import numpy as np

from pipm.arrays import Vector
from pipm.errors import NumericalError
from pipm.kernels.orthant import Orthant, farthest_blends
from pipm.kernels.point import Point

# (target, direction, final): solves the Newton system with z ds + s dz = target in place.
NewtonSolve = Callable[[Vector, Point, bool], None]
Reduce = Callable[[Vector, int], None]
Steps = tuple[float, float]  # primal, dual

LEAST_SIGMA = 1e-6  # of mu, for the target: a greater fall spoils the next Newton system
SHORT_AFFINE = 0.1  # after a shorter predictor its second-order term is too large, and is damped
# Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming":
STEP_GROWTH, STEP_GAIN = 1.5, 0.3  # a corrector aims at the step 1.5 a + 0.3
BOX_LOW, BOX_HIGH = 0.1, 10.0  # and at products within these multiples of the target mu;
LEAST_GAIN = 1.01  # another follows if it lengthened the steps by this factor,
LONG_STEP = 0.9  # unless both are this long already.
# Colombo and Gondzio, "Further development of multiple centrality correctors for interior point
# methods": the primal and the dual part each take the share of a corrector that goes farthest.
SHARES = (1.0, 0.8, 0.6, 0.45, 0.3, 0.15)
SHARE_WORTH = 0.2  # Mehrotra's corrector also centres, so all of it is worth this much more step
# Mehrotra's step rule leaves the blocking product at this share of the next mu,
BLOCKING_SHARE = 0.01
LEAST_FRACTION, MOST_FRACTION = 0.9, 1 - 1e-6  # within these fractions of the longest step
# So many steps in a row, all this short and all infeasible, mean that mu fell too soon. It is
# raised until such a step would make the multipliers or slacks INFLATION times larger.
JAMMED_STEPS, JAMMED_LENGTH = 3, 0.1
INFLATION, MOST_INFLATION = 3.0, 1e4


class Complementarity:
    """Mehrotra's predictor and corrector, Gondzio's centrality correctors, and the step rule."""

    def __init__(self, point: Point, pairs: int, reduce: Reduce, equal_steps: bool) -> None:
        self.cone = Orthant(point)
        self.pairs, self.reduce, self.equal_steps = pairs, reduce, equal_steps
        self.direction, self._trial = point.like(), point.like()
        self._short_steps = 0
        self._shares, self._rates = np.array(SHARES), np.empty(1 + 2 * len(SHARES))

    def search(
        self,
        solve: NewtonSolve,
        mu: float,
        correctors: int,
        least_mu: float = 0.0,
        infeasible: bool = False,
    ) -> Steps:
        """Leaves the search direction in `direction` and returns the steps to take along it."""
        self.direction.values.fill(0.0)
        self.cone.aim_affine()
        solve(self.cone.target, self.direction, not self.pairs)
        affine = self._longest(self.direction)
        if not self.pairs:
            return affine
        centre = max(mu * self._sigma(affine, mu, infeasible), least_mu)
        self.cone.aim_centred(self.direction, centre, min(1.0, min(affine) / SHORT_AFFINE))
        steps = self._improve(solve, (0.0, 0.0), SHARE_WORTH)
        for _ in range(correctors):
            if min(steps) >= LONG_STEP:
                break
            before, steps = steps, self._correct(solve, steps, centre)
            if steps[0] * steps[1] < LEAST_GAIN**2 * before[0] * before[1]:
                break
        self._short_steps = self._short_steps + 1 if max(steps) < JAMMED_LENGTH else 0
        return self._back_off(steps)

    def _sigma(self, affine: Steps, mu: float, infeasible: bool) -> float:
        """The target as a multiple of mu: the cube of what the predictor would leave of it."""
        if infeasible and self._short_steps >= JAMMED_STEPS:
            return min(max(INFLATION / min(affine), 1.0), MOST_INFLATION)
        return max(min(self._mu_after(affine) / mu, 1.0) ** 3, LEAST_SIGMA)

    def _correct(self, solve: NewtonSolve, steps: Steps, centre: float) -> Steps:
        primal, dual = (min(STEP_GROWTH * step + STEP_GAIN, 1.0) for step in steps)
        self.cone.aim_into_box(self.direction, primal, dual, BOX_LOW * centre, BOX_HIGH * centre)
        return self._improve(solve, steps, 0.0)

    def _improve(self, solve: NewtonSolve, steps: Steps, worth: float) -> Steps:
        """Solves for the target, and moves `direction` there by the shares that beat `steps`."""
        self._trial.assign_unknowns(self.direction)
        solve(self.cone.target, self._trial, True)
        self.cone.blended_rates(self.direction, self._trial, self._shares, self._rates)
        self.reduce(self._rates, 1)
        blends = farthest_blends(self._rates, self._shares, *steps, worth, self.equal_steps)
        if blends is None:
            raise NumericalError("the search direction is not finite")
        primal, primal_share, dual, dual_share = blends
        self.direction.blend(self._trial, 1 - primal_share, 1 - dual_share)
        return primal, dual

    def _longest(self, direction: Point) -> Steps:
        """The steps to the boundary, up to 1."""
        self.cone.shrink_rates(direction)
        self.reduce(self.cone.out, 1)
        poison, primal, dual = self.cone.out.tolist()
        if not math.isfinite(poison + primal + dual):
            raise NumericalError("the search direction is not finite")
        if self.equal_steps:
            primal = dual = max(primal, dual)
        return 1 / max(primal, 1.0), 1 / max(dual, 1.0)

    def _mu_after(self, steps: Steps) -> float:
        self.cone.products_after(self.direction, *steps)
        self.reduce(self.cone.out, 1)
        return max(self.cone.out.item(0), 0.0) / self.pairs

    def _back_off(self, steps: Steps) -> Steps:
        """Stops short of the boundary, by so much that the blocking pairs stay centred."""
        floor = BLOCKING_SHARE * self._mu_after(steps)
        _, primal_blocked, dual_blocked = self.cone.out.tolist()
        primal, dual = _fraction(floor, -primal_blocked), _fraction(floor, -dual_blocked)
        if self.equal_steps:
            primal = dual = min(primal, dual)
        return primal * steps[0], dual * steps[1]


def _fraction(floor: float, product: float) -> float:
    """Of the longest step; `product` is that of the blocking pair, and infinite without one."""
    if product == math.inf:
        return 1.0
    fraction = 1 - floor / product if product > 0 else 0.0
    return min(max(fraction, LEAST_FRACTION), MOST_FRACTION)
