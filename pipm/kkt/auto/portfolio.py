"""What `auto` expects each method to cost, and what it has spent so far."""

import math
from functools import partial

from pipm.errors import TooCostly
from pipm.kkt.auto.candidates import Candidate, iterative_candidates
from pipm.kkt.auto.tuning import AUTO
from pipm.kkt.costs import factor_cost, product_cost, solve_cost
from pipm.kkt.direct.solver import DirectSolver
from pipm.kkt.protocol import Settings
from pipm.kkt.tuning import COSTS
from pipm.linalg.backend import FACTORIZATIONS, Backend, Probe, SaddleFactor


class Portfolio:
    """Only `direct` where its factor is cheap; otherwise the iterative methods, and `direct` last.

    Until its matrix is ordered, the cost of `direct` is an optimistic estimate. It is ordered only
    when that estimate makes it the choice.
    """

    def __init__(self, backend: Backend, settings: Settings) -> None:
        self.backend, self.settings, self._unit = backend, settings, product_cost(backend)
        self.total = 0.0  # the metered work of all iterations before this one
        self._whole: SaddleFactor | None = None
        self.direct = Candidate("direct", partial(DirectSolver, backend, settings), 0.0)
        small = min(AUTO.small_factor * self._unit, AUTO.small_cost)
        cheap = AUTO.cheap_factor * self._unit
        self._order(max(small, cheap), "first" if small < cheap else None)
        self.candidates = [self.direct]
        if self._whole is None or self.direct.failed:
            self.candidates[:0] = iterative_candidates(backend, settings)

    def cheapest(self, current: Candidate, bound: float = math.inf) -> Candidate | None:
        """Of the others, if one is expected to cost less than the bound."""
        while others := self._others(current):
            best = min(others, key=self._expected)
            if not self._expected(best) < bound:
                return None
            if best is not self.direct or self._whole is not None:
                return best
            rival = min([bound, *(self._expected(other) for other in others if other is not best)])
            reach = AUTO.reach * AUTO.greedy_excess / AUTO.exactness
            self._order(reach * max(rival, best.cost), "all")
        return None

    def alternative(self, current: Candidate) -> float:
        """The least that another method is expected to cost."""
        return min(map(self._expected, self._others(current)), default=math.inf)

    def drift(self, current: Candidate) -> None:
        """An iteration has passed for those that sat it out."""
        for candidate in self._others(current):
            candidate.cost *= candidate.drift if candidate.tried else 1.0

    def leave(self, current: Candidate) -> None:
        if (successor := current.successor) is not None and current in self.candidates:
            successor.cost, successor.drift, successor.tried = current.cost, current.drift, True
            self.candidates[self.candidates.index(current)] = successor

    def _others(self, current: Candidate) -> list[Candidate]:
        return [other for other in self.candidates if other is not current and not other.failed]

    def _expected(self, candidate: Candidate) -> float:
        """An ordering or a set-up is put off while it is large beside all work so far."""
        if candidate is self.direct:
            ordering = AUTO.ordering * self._unit * self.backend.ranks * (self._whole is None)
            return candidate.cost + max(ordering - self.total, 0.0) / AUTO.late_factorizations
        outbid = self._whole is not None and not self.direct.failed and not candidate.tried
        unaffordable = 0.0 if candidate.tried else max(candidate.set_up - self.total, 0.0)
        return candidate.cost * (AUTO.optimism if outbid else 1.0) + unaffordable

    def _order(self, most_cost: float, probe: Probe) -> None:
        """Sets the cost of `direct`, or its estimate if a greedy ordering exceeds `most_cost`."""
        uses = AUTO.late_factorizations if self.total else FACTORIZATIONS
        try:
            whole = self.backend.analyse(None, True, uses, COSTS.flops_per_unit * most_cost, probe)
        except TooCostly as error:
            greedy = max(most_cost, error.work / COSTS.flops_per_unit)
            greedy /= AUTO.other_formulations if probe == "first" else 1.0
            self.direct.cost = AUTO.exactness * greedy / AUTO.greedy_excess
            self.direct.failed = most_cost == math.inf
            return
        solves = AUTO.direct_solves * solve_cost(self.backend, whole.nnz)
        self._whole, self.direct.cost = whole, AUTO.exactness * (factor_cost(whole) + solves)
        self.direct.build = partial(DirectSolver, self.backend, self.settings, whole)
        self.direct.failed = not self.settings.fits(whole.memory)
