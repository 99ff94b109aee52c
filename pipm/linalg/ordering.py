"""Chooses a fill-reducing ordering, spending on the search only what the factor justifies.

Costs are predicted times, in flops of dgemm. They depend on the pattern alone, so that a run
repeats exactly.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices
from pipm.kernels.deadline import Deadline
from pipm.kernels.etree import EliminationTree
from pipm.kernels.graph import Graph
from pipm.kernels.minimum_degree import minimum_degree
from pipm.kernels.team import Crew
from pipm.linalg.dissection import DOMAIN, dissect
from pipm.linalg.supernodal import useful_threads

FACTORIZATIONS = 30  # in a typical solve
ENTRY_COST = 250  # of an entry of the factor: cleared, scattered to, and read by several solves
# What ordering costs for each node and each entry of the graph.
GREEDY_NODE_COST, GREEDY_ENTRY_COST = 12e3, 1.2e3
GREEDY_FILL_COST = 600  # and for each entry of the factor
DISSECTION_NODE_COST, DISSECTION_ENTRY_COST = 60e3, 6e3
# The share of the factor's cost that another ordering saves, on average.
SECOND_SCORE_GAIN, DISSECTION_GAIN = 0.02, 0.3
FILL_RESPONSE = 0.4  # a better ordering cuts the fill by less than it cuts the work
# A dissection's work varies widely with its seed, so a second one saves this share, and later
# ones less.
RETRIAL_GAIN, MOST_DISSECTIONS = 0.06, 10
RETRIAL_BUDGET = 3e10  # for them all: the costliest factors are analysed only to be turned down
RIVAL_EXCESS = 2.0  # a dissection is given up at this multiple of the best cost
# Hubs hide the separators of the rest, so every other dissection leaves them out. They have this
# many times the mean degree, and their dense block may take this share of the best work so far.
HUB_OVER_MEAN, HUB_WORK_SHARE = 15, 0.1
STAGE_RATIO = 8  # separators of parts within this factor in size may be taken in any order
LARGE_DOMAINS = 25  # about so many, in the coarser multisection
MULTISECTION_GAINS = 0.05, 0.015  # of that one, and of that with all the separators
ENTRIES_PER_THREAD = 10_000  # of the graph; with fewer, waking a thread takes longer than its work


class Ordering(NamedTuple):
    name: str
    tree: EliminationTree

    @property
    def cost(self) -> float:
        """Of one factorization and its solves."""
        return self.tree.work + ENTRY_COST * self.tree.nnz


class Plan(NamedTuple):
    """The arguments of a greedy ordering."""

    name: str
    by_fill: bool
    stages: Indices | None = None


def greedy_cost(nodes: float, entries: float) -> float:
    return GREEDY_NODE_COST * nodes + GREEDY_ENTRY_COST * entries


def order_greedily(
    graph: Graph, interface: int, deadline: Deadline, max_work: float = math.inf
) -> Ordering | None:
    """None if the factorization would take more than `max_work` flops."""
    order = minimum_degree(graph, interface, True, max_work, deadline)
    if order is None:
        return None
    return Ordering("minimum fill", EliminationTree(graph, order, interface))


def improve(graph: Graph, best: Ordering, deadline: Deadline, uses: float, crew: Crew) -> Ordering:
    """Tries the other orderings that are likely to pay over `uses` factorizations."""
    if best.tree.nnz == graph.entries // 2 + graph.size or not best.tree.interior:
        return best
    search = Search(graph, best, deadline, uses, crew)
    search.try_minimum_degree()
    search.try_dissections()
    return search.best


class Search:
    """Holds the best ordering so far."""

    def __init__(
        self, graph: Graph, best: Ordering, deadline: Deadline, uses: float, crew: Crew
    ) -> None:
        self.graph, self.best, self.deadline = graph, best, deadline
        self.uses, self.crew = uses, crew
        self.interface = graph.size - best.tree.interior
        self.greedy_price = greedy_cost(graph.size, graph.entries)
        self.greedy_price += GREEDY_FILL_COST * best.tree.nnz
        # Threads speed up the factorizations, though not in proportion.
        self.speedup = math.sqrt(min(crew.limit, useful_threads(best.tree.nnz)))

    def pays(self, gain: float, price: float) -> bool:
        """`price` is that of work which the threads cannot share."""
        tree = self.best.tree
        fill = tree.nnz - self.graph.entries // 2 - self.graph.size
        saving = gain * self.uses * (tree.work + FILL_RESPONSE * ENTRY_COST * fill)
        return saving > self.speedup * price

    def order(self, plan: Plan, max_work: float) -> Ordering | None:
        name, by_fill, stages = plan
        order = minimum_degree(self.graph, self.interface, by_fill, max_work, self.deadline, stages)
        if order is None:
            return None
        return Ordering(name, EliminationTree(self.graph, order, self.interface))

    def offer(self, ordering: Ordering | None) -> float:
        """Returns its cost, or infinity if it was given up."""
        if ordering is None:
            return math.inf
        if ordering.cost < self.best.cost:
            self.best = ordering
        return ordering.cost

    def try_minimum_degree(self) -> None:
        if self.pays(SECOND_SCORE_GAIN, self.greedy_price):
            self.offer(self.order(Plan("minimum degree", by_fill=False), self.best.cost))

    def try_dissections(self) -> None:
        price = DISSECTION_NODE_COST * self.graph.size + DISSECTION_ENTRY_COST * self.graph.entries
        gain, least = DISSECTION_GAIN, math.inf
        for trial in range(min(MOST_DISSECTIONS, 1 + int(RETRIAL_BUDGET / price))):
            if not self.pays(gain, price / self.speedup + self.greedy_price):
                return
            least = min(least, self.try_dissection(trial))
            # The further dissection is behind the best, the less likely it is to catch up.
            gain = RETRIAL_GAIN / (trial + 1) * (self.best.cost / least) ** 4

    def try_dissection(self, trial: int) -> float:
        """Returns the least cost of the orderings that follow its separators."""
        team = self.crew.team(self.graph.entries // ENTRIES_PER_THREAD)
        hubs = self.hubs() if trial % 2 == 0 else np.empty(0, np.int32)
        inside = np.delete(np.arange(self.best.tree.interior, dtype=np.int32), hubs)
        spans = dissect(self.graph, inside, trial, team, self.deadline)
        if not (spans.any() or len(hubs)):
            return math.inf
        spans[hubs] = STAGE_RATIO * self.graph.size  # a stage of their own
        count = 1 + sum(self.pays(gain, self.greedy_price) for gain in MULTISECTION_GAINS)
        # Whole rounds only: a thread would idle beside a lone plan.
        plans = dissection_plans(spans)[: max(count // team.size, 1) * team.size]
        order = partial(self.order, max_work=RIVAL_EXCESS * self.best.cost)
        return min(map(self.offer, team.map(order, plans)))

    def hubs(self) -> Indices:
        """The nodes of outstanding degree, as many as are cheap to order last."""
        degrees = np.diff(self.graph.indptr[: self.best.tree.interior + 1])
        hubs = np.flatnonzero(degrees > HUB_OVER_MEAN * degrees.mean())
        most = int((3 * HUB_WORK_SHARE * self.best.tree.work) ** (1 / 3))
        return hubs[np.argsort(-degrees[hubs], kind="stable")[:most]].astype(np.int32)


def dissection_plans(spans: Indices) -> list[Plan]:
    """Minimum fill orders the domains first. Then it takes the separators from the bottom up, or
    all at once (Ashcraft and Liu, "Robust ordering of sparse matrices using multisection")."""
    heights = np.ceil(np.log(np.maximum(spans / DOMAIN, 1.0)) / math.log(STAGE_RATIO))
    return [
        Plan("nested dissection", True, heights.astype(np.int32)),
        Plan("multisection", True, (spans > len(spans) / LARGE_DOMAINS).astype(np.int32)),
        Plan("multisection", True, (spans > 0).astype(np.int32)),
    ]
