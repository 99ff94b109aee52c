"""How far an iterate is from optimal."""

from cython.cimports.libc.math import INFINITY, sqrt
from cython.cimports.pipm.kernels.ipm.totals import Totals, are_finite

from pipm.ipm.tuning import LOOP
from pipm.model import FormVectors


class Measures:
    """Taken from the totals of `Conditions.measure`, reduced over all ranks.

    The objectives and the relative errors are those of the unscaled model; the rest is scaled.
    """

    def __init__(self, degree: int, form: FormVectors) -> None:
        self.typical_norm, self._cost = sqrt(1 + degree), form.cost_scale
        self._offset, self._user_offset = form.offset, form.user_offset
        # What is left of the primal and the dual residual from before any step added to them.
        self._inherited = [INFINITY, INFINITY]

    def follow(self, side: int, step: float, crossed: bool) -> None:
        """Of a primal (0) or dual (1) step from this iterate."""
        if crossed or self._inherited[side] < INFINITY:
            self._inherited[side] = (1 - step) * self.inherited_norm(side)

    def inherited_norm(self, side: int) -> float:
        """Of a residual, without what crossings have added to a few of its entries."""
        return min(self._inherited[side], self.dual_norm if side else self.primal_norm)

    def bears_more_residual(self) -> bool:
        """Not while the residuals of the start move the objective by more than the gap."""
        return self._inherited_effect <= self.products

    def bearable_entry(self, side: int) -> float:
        """Of a new primal (0) or dual (1) residual, which a typical y or x carries to the gap."""
        partner = 1 + (self.x_norm if side else self.y_norm) / self.typical_norm
        return LOOP.crossing_effect * self.products / partner

    def take(self, totals: Totals, degree: float) -> None:
        """The cone's `degree` changes with its weights."""
        linear, quadratic, support = totals.linear, totals.quadratic, totals.support
        cost, products = self._cost, totals.products
        self.primal_norm = sqrt(totals.primal_squares)
        self.dual_norm = sqrt(totals.dual_squares)
        self.x_norm, self.y_norm = sqrt(totals.x_squares), sqrt(totals.y_squares)
        self.products = products
        self.mu = products / degree if degree else 0.0
        self.primal_objective = (linear + quadratic / 2) / cost + self._offset
        self.dual_objective = (support - quadratic / 2) / cost + self._offset
        # A relative error of 1 in the objective, in scaled terms. Neither a large constant nor
        # tiny costs may make every point look optimal.
        size = min(abs(self.primal_objective), abs(self.primal_objective - self._user_offset))
        self.objective_unit = min(cost, 1.0) + cost * size
        self.primal = totals.primal_error / (1 + totals.primal_size)
        self.dual = totals.dual_error / (cost + totals.dual_size)
        self.gap = abs(linear + quadratic - support) / self.objective_unit
        # Where a constant cancels the rest of the objective, no iterate gets below this.
        self.rounding = LOOP.rounding * min(abs(linear) + abs(support), cost * abs(self._offset))
        # Small residuals can hide a large error in the objective where x or y is large.
        self.primal_effect = totals.primal_effect
        self.infeasibility_effect = max(totals.primal_effect, totals.dual_effect)
        self._inherited_effect = max(
            totals.primal_effect * _share(self._inherited[0], self.primal_norm),
            totals.dual_effect * _share(self._inherited[1], self.dual_norm),
        )
        crossed = LOOP.crossing_lead * (self.infeasibility_effect - self._inherited_effect)
        least = max(
            LOOP.least_gap * self.objective_unit,
            LOOP.most_lead * self.infeasibility_effect,
            min(crossed, products),
        )
        self.least_mu = min(least / max(degree, 1), LOOP.most_rise * self.mu)
        self.infeasible = self._inherited_effect > LOOP.infeasible_fraction * products
        self.effect = max(self.infeasibility_effect, products) / self.objective_unit
        # The user's units can hide a whole row or column, which the scaled residuals still show.
        scaled = max(
            self.primal_norm / (self.typical_norm + self.x_norm),
            self.dual_norm / (self.typical_norm + self.y_norm + self.x_norm),
        )
        noise = self.rounding / self.objective_unit
        of_objective = max(self.gap - noise, self.effect - noise, products / self.objective_unit)
        self.worst = max(self.primal, self.dual, of_objective, scaled / LOOP.scaled_slack)
        if not are_finite(totals):
            self.worst = INFINITY
        # A'y + z = 0 with b'y + bound'z > 0 proves infeasibility; Ax = 0, Qx = 0 with c'x < 0
        # makes x a ray. Each ratio tends to 0 where the iterates diverge along such a proof.
        # What a large primal objective explains of the support is no sign of a proof.
        excess = support - max(linear + quadratic, 0.0)
        self.farkas_error = totals.farkas / excess if excess > 0 else INFINITY
        bending = 1 + totals.activity + sqrt(abs(quadratic))
        self.ray_error = bending / -linear if linear < 0 else INFINITY


def _share(part: float, whole: float) -> float:
    return part / whole if part < whole else 1.0
