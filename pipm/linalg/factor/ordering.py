"""Chooses a fill-reducing ordering, spending on the search only what the factor justifies.

Costs are predicted times, in flops of dgemm. They depend on the pattern alone, so that a run
repeats exactly.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices
from pipm.kernels.ordering.etree import EliminationTree
from pipm.kernels.ordering.graph import Graph
from pipm.kernels.ordering.minimum_degree import minimum_degree
from pipm.kernels.runtime.deadline import Deadline
from pipm.linalg.factor.dissection import dissect
from pipm.linalg.factor.supernodal import useful_threads
from pipm.linalg.factor.tuning import FACTOR, FLOPS
from pipm.linalg.factor.workers import WorkerPool, Workers


class Ordering(NamedTuple):
    name: str
    tree: EliminationTree
    border_cost: float = 0.0  # of the linking unknowns, where the tree is without their edges

    @property
    def cost(self) -> float:
        """Of one factorization and its solves."""
        return self.tree.work + FLOPS.factor_entry * self.tree.nnz + self.border_cost


class Plan(NamedTuple):
    """The arguments of a greedy ordering."""

    name: str
    by_fill: bool
    stages: Indices | None = None


FIRST_PLAN, SECOND_PLAN = Plan("minimum fill", by_fill=True), Plan("minimum degree", by_fill=False)
DISSECTION_PLANS = 1 + len(FACTOR.multisection_gains)


def greedy_cost(nodes: float, entries: float) -> float:
    return FLOPS.greedy_node * nodes + FLOPS.greedy_edge * entries


def order_greedily(
    graph: Graph,
    linking: int,
    deadline: Deadline,
    max_work: float = math.inf,
    plan: Plan = FIRST_PLAN,
) -> Ordering | None:
    """None if the factorization would take more than `max_work` flops."""
    order = minimum_degree(graph, linking, plan.by_fill, max_work, deadline, plan.stages)
    return None if order is None else Ordering(plan.name, EliminationTree(graph, order, linking))


def improve(
    graph: Graph, best: Ordering, deadline: Deadline, uses: float, pool: WorkerPool
) -> Ordering:
    """Tries the other orderings that are likely to pay over `uses` factorizations."""
    if best.tree.nnz == graph.entries // 2 + graph.size or not best.tree.interior:
        return best
    if FACTOR.dissection_gain * uses * best.cost < greedy_cost(graph.size, graph.entries):
        return best  # even the greatest gain would not pay for the cheapest trial
    search = Search(graph, best, deadline, uses, pool)
    if pool.limit <= DISSECTION_PLANS:  # otherwise there is a worker to spare for it beside those
        search.try_minimum_degree()
    search.try_dissections()
    search.try_minimum_degree()
    return search.best


class Search:
    """Holds the best ordering so far."""

    def __init__(
        self, graph: Graph, best: Ordering, deadline: Deadline, uses: float, pool: WorkerPool
    ) -> None:
        self.graph, self.best, self.deadline = graph, best, deadline
        self.uses, self.pool, self.untried = uses, pool, [SECOND_PLAN]
        self.linking = graph.size - best.tree.interior
        self.greedy_cost = greedy_cost(graph.size, graph.entries)
        self.greedy_cost += FLOPS.greedy_fill * best.tree.nnz
        # Threads and ranks speed up the factorizations, though not in proportion.
        self.speedup = math.sqrt(min(pool.limit, useful_threads(best.tree.nnz)))

    def pays(self, gain: float, cost: float) -> bool:
        """`cost` is that of work which the workers cannot share."""
        tree = self.best.tree
        fill = tree.nnz - self.graph.entries // 2 - self.graph.size
        saving = gain * self.uses * (tree.work + FACTOR.fill_response * FLOPS.factor_entry * fill)
        return saving > self.speedup * cost

    def order(self, max_work: float) -> Callable[[Plan], Ordering | None]:
        return partial(order_greedily, self.graph, self.linking, self.deadline, max_work)

    def offer(self, ordering: Ordering | None) -> float:
        """Returns its cost, or infinity if it was given up."""
        if ordering is None:
            return math.inf
        if ordering.cost < self.best.cost:
            self.best = ordering
        return ordering.cost

    def try_minimum_degree(self) -> None:
        if self.untried and self.pays(FACTOR.second_score_gain, self.greedy_cost):
            self.offer(self.order(self.best.cost)(SECOND_PLAN))
        self.untried = []

    def try_dissections(self) -> None:
        cost = FLOPS.dissection_node * self.graph.size + FLOPS.dissection_edge * self.graph.entries
        gain, least = FACTOR.dissection_gain, math.inf
        for trial in range(min(FACTOR.most_dissections, 1 + int(FACTOR.retrial_budget / cost))):
            if not self.pays(gain, cost / self.speedup + self.greedy_cost):
                return
            least = min(least, self.try_dissection(trial))
            # The further dissection is behind the best, the less likely it is to catch up.
            gain = FACTOR.retrial_gain / (trial + 1) * (self.best.cost / least) ** 4

    def try_dissection(self, trial: int) -> float:
        """Returns the least cost of the orderings that follow its separators."""
        team, tree = _team(self.pool, self.graph), self.best.tree
        spans = _spans(self.graph, tree.interior, tree.work, trial, team, self.deadline)
        if not spans.any():
            return math.inf
        count = 1 + sum(self.pays(gain, self.greedy_cost) for gain in FACTOR.multisection_gains)
        # Whole rounds only: a thread would idle beside a lone plan.
        plans = dissection_plans(spans)[: max(count // team.size, 1) * team.size]
        found = team.map(self.order(FACTOR.rival_limit * self.best.cost), plans + self.untried)
        costs, self.untried = [self.offer(ordering) for ordering in found], []
        return min(costs[: len(plans)])


def order_like(
    guide: Ordering, deadline: Deadline, pool: WorkerPool, graph: Graph, max_work: float
) -> Ordering | None:
    """By the plan that gave the `guide` on a similar graph; None beyond `max_work` flops."""
    order, team = partial(order_greedily, graph, 0, deadline, max_work), _team(pool, graph)
    if not (plans := [plan for plan in (FIRST_PLAN, SECOND_PLAN) if plan.name == guide.name]):
        nested, *others = dissection_plans(_spans(graph, graph.size, max_work, 0, team, deadline))
        plans = [nested, *(plan for plan in others if plan.name == guide.name)]
    return min(filter(None, team.map(order, plans)), key=lambda found: found.cost, default=None)


def _team(pool: WorkerPool, graph: Graph) -> Workers:
    return pool.team(graph.entries // FACTOR.entries_per_ordering_thread)


def _spans(
    graph: Graph, interior: int, work: float, trial: int, team: Workers, deadline: Deadline
) -> Indices:
    """Those of `dissect`. An even trial sets the nodes of outstanding degree aside, as many as are
    cheap to order last in a factor of that `work`."""
    degrees = np.diff(graph.indptr[: interior + 1])
    hubs = np.flatnonzero(degrees > FACTOR.hub_over_mean * degrees.mean())
    most = 0 if trial % 2 else int((3 * FACTOR.hub_work_fraction * work) ** (1 / 3))
    hubs = hubs[np.argsort(-degrees[hubs], kind="stable")[:most]]
    inside = np.delete(np.arange(interior, dtype=np.int32), hubs)
    spans = dissect(graph, inside, trial, team, deadline)
    spans[hubs] = FACTOR.stage_ratio * graph.size  # a stage of their own
    return spans


def dissection_plans(spans: Indices) -> list[Plan]:
    """Minimum fill orders the domains first. Then it takes the separators from the bottom up, or
    all at once (Ashcraft and Liu, "Robust ordering of sparse matrices using multisection")."""
    heights = np.ceil(np.log(np.maximum(spans / FACTOR.domain, 1.0)) / math.log(FACTOR.stage_ratio))
    return [
        Plan("nested dissection", True, heights.astype(np.int32)),
        Plan("multisection", True, (spans > len(spans) / FACTOR.large_domains).astype(np.int32)),
        Plan("multisection", True, (spans > 0).astype(np.int32)),
    ]
