"""The choice of the columns that the sparsified preconditioner keeps."""

import math
from contextlib import suppress

import numpy as np

from pipm.arrays import Mask, Vector, indices_of
from pipm.errors import TooCostly
from pipm.kkt.costs import factor_cost, product_cost, solve_cost
from pipm.kkt.protocol import Settings
from pipm.kkt.sparsified.tuning import SPARSIFIED
from pipm.kkt.tuning import COSTS
from pipm.linalg.backend import Backend, SaddleFactor

# The histogram of the weights covers 2^-64 to 2^64 in steps of this many to a factor of 2.
OCTAVES, BINS_PER_OCTAVE = 64, 8


class Sparsifier:
    """Keeps the columns whose weight is at least C_E min(mu, 1), and tunes C_E.

    C_E falls when the Krylov iterations cost more than the factor, and rises when they cost much
    less, or when the factor would not fit in memory or would cost more than it can save.
    """

    def __init__(self, backend: Backend, weights: Vector, settings: Settings) -> None:
        self.backend, self.weights, self.meter = backend, weights, settings.meter
        self._fits = settings.fits
        self.drop = SPARSIFIED.first_drop  # C_E
        self.kept = np.zeros(backend.columns, bool)
        self.count = 0
        self.factor: SaddleFactor | None = None
        self.short_of_memory = False
        self.cost = 0.0  # of the latest iteration: its factorization and its Krylov iterations
        self.analysis_cost = COSTS.analysis_iterations * product_cost(backend) * backend.ranks
        self._ceiling = math.inf, 0.0  # the columns last refused, and the budget that they missed
        self._wasted_work = 0.0  # of analyses that came to nothing
        self._heavy = 0  # columns of weight 1 or more at the last choice; far fewer merit a look

    @property
    def complete(self) -> bool:
        return self.count == self.backend.total_columns

    @property
    def iteration_cost(self) -> float:
        return solve_cost(self.backend, self.factor.nnz if self.factor else 0)

    def cost_of(self, iterations: float) -> float:
        """One factorization and so many Krylov iterations."""
        return iterations * self.iteration_cost + (factor_cost(self.factor) if self.factor else 0.0)

    def choose(self, mu: float, iterations: float, failed: bool) -> None:
        """Sets `kept` and `factor`, given the Krylov iterations that the last choice took."""
        unit = min(mu, 1.0) or 1.0
        self.cost = self.cost_of(iterations)
        spent = self.cost - self.cost_of(0)
        self._wasted_work = max(self._wasted_work - SPARSIFIED.waste_fraction * spent, 0.0)
        budget = (SPARSIFIED.failure_budget if failed else 1.0) * self.cost + self.analysis_cost
        # Costs assume that ranks share a factor evenly, but its ordering and top fronts gain less.
        most = SPARSIFIED.rival_fraction * self.meter.alternative / math.sqrt(self.backend.ranks)
        budget = min(budget, most)
        heavy = self._count(is_heavy := self.weights >= 1.0)
        if not self._wasted_work or failed or heavy < SPARSIFIED.reuse_fraction * self._heavy:
            self._heavy = heavy
            self._move_threshold(unit, iterations, failed)
            self._find_factor(unit, iterations, budget)
        # Where all that the threshold admits is refused, the heavy columns may still be affordable.
        if self._wasted_work and self.count < heavy < SPARSIFIED.far_fewer * self._ceiling[0]:
            expected = self._expected(is_heavy, heavy, iterations, 1.0)
            self._adopts(is_heavy, heavy, expected, budget)

    def _move_threshold(self, unit: float, iterations: float, failed: bool) -> None:
        paid = self.cost_of(0)
        spent = self.cost - paid
        slow = iterations > SPARSIFIED.slow and spent > paid + self.analysis_cost
        if failed or slow:
            count = self._count(self.weights >= self.drop * unit)
            more = count + SPARSIFIED.admitted_fraction * (self.backend.total_columns - count)
            self.drop = min(self.drop / SPARSIFIED.drop_fall, self._weight_of(more) / unit)
            if paid > self.analysis_cost:
                self.drop = max(
                    self.drop, self._weight_of(SPARSIFIED.most_growth * self.count) / unit
                )
        elif (
            iterations < SPARSIFIED.fast or SPARSIFIED.drop_fall * spent < paid
        ) and paid > self.analysis_cost:
            self.drop *= SPARSIFIED.drop_rise

    def _find_factor(self, unit: float, iterations: float, budget: float) -> None:
        """Analyses the columns above the threshold, and raises it until their factor will do."""
        self.short_of_memory, trial, refused = False, 0, math.inf
        ceiling, missed = self._ceiling
        if budget < SPARSIFIED.refusal_holds * missed:
            fewer = self._weight_of(max((1 - SPARSIFIED.shed_fraction) * ceiling, self.count))
            self.drop, refused = max(self.drop, fewer / unit), ceiling
        while trial < SPARSIFIED.most_trials or self.short_of_memory:
            wanted = self.weights >= self.drop * unit
            count = self._count(wanted)
            if not count or self._serves(wanted, count):
                return
            trial += 1
            # Equal weights come and go together, so a higher threshold may change next to nothing.
            if count < (1 - SPARSIFIED.shed_fraction / 2) * refused:
                expected = self._expected(wanted, count, iterations, self.drop * unit)
                if self._adopts(wanted, count, expected, budget):
                    return
                refused = count
            fewer = self._weight_of((1 - SPARSIFIED.shed_fraction) ** trial * count)
            self.drop = max(fewer / unit, self.drop * 2 ** (1 / BINS_PER_OCTAVE))

    def _adopts(self, wanted: Mask, count: int, expected: float, budget: float) -> bool:
        columns = indices_of(wanted)
        entries = self.backend.sum(int(self.backend.column_lengths().sum(where=wanted)))
        self.meter.add(self.analysis_cost * entries / max(self.backend.total_nnz, 1))
        with suppress(TooCostly):
            most_work = _most_work(budget, expected)
            factor = self.backend.analyse(columns, False, SPARSIFIED.uses, most_work)
            if not self._fits(factor.memory):
                self.short_of_memory = True
            elif self._predict(factor, expected) <= budget:
                self.factor, self.kept, self.count = factor, wanted, count
                return True
        self._wasted_work += 0.0 if self.short_of_memory else self.analysis_cost
        self._ceiling = count, 0.0 if self.short_of_memory else budget
        return False

    def _serves(self, wanted: Mask, count: int) -> bool:
        """Whether the present pattern will do: extra columns only improve the preconditioner."""
        if self.factor is None or self._count(wanted & ~self.kept):
            return False
        return (
            count >= SPARSIFIED.reuse_fraction * self.count
            or factor_cost(self.factor) < self.analysis_cost
        )

    def _expected(self, wanted: Mask, count: int, iterations: float, threshold: float) -> float:
        """The Krylov iterations with these columns. They fall with the square root of the
        condition number, to which the new columns have added their weights over the threshold."""
        if count == self.backend.total_columns:
            return min(SPARSIFIED.fast, iterations)
        new = wanted & ~self.kept
        logarithms = self.backend.sum(float(np.log(self.weights[new] / threshold).sum()))
        gain = math.exp(min(logarithms / (2 * self._count(new) or 1), OCTAVES))
        return iterations / max(gain, SPARSIFIED.least_gain)

    def _predict(self, factor: SaddleFactor, iterations: float) -> float:
        return factor_cost(factor) + iterations * solve_cost(self.backend, factor.nnz)

    def _count(self, columns: Mask) -> int:
        return int(self.backend.sum(int(np.count_nonzero(columns))))

    def _weight_of(self, count: float) -> float:
        """About the weight that `count` columns reach, from a histogram over all ranks."""
        bins = 2 * OCTAVES * BINS_PER_OCTAVE
        places = np.clip((OCTAVES - np.log2(self.weights)) * BINS_PER_OCTAVE, 0, bins - 1)
        histogram = np.bincount(places.astype(int), minlength=bins).astype(float)
        self.backend.reduce(histogram, bins)
        last = int(np.searchsorted(histogram.cumsum(), math.ceil(count)))
        return 2.0 ** (OCTAVES - (last + 1) / BINS_PER_OCTAVE)


def _most_work(budget: float, iterations: float) -> float:
    """The flops beyond which a factor cannot be made and used so many times within the budget.

    No factor of k entries takes more than a dense one, which is k^1.5.
    """
    entries = budget / (COSTS.assembled_entry + 2 * iterations)
    return min(COSTS.flops_per_unit * budget, entries**1.5)
