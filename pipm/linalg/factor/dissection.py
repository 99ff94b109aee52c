"""Nested dissection: halves a graph again and again, each round's parts side by side."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Indices
from pipm.kernels.ordering.bisection import bisect
from pipm.kernels.ordering.graph import Graph
from pipm.kernels.runtime.deadline import Deadline
from pipm.linalg.factor.tuning import FACTOR
from pipm.linalg.factor.workers import Workers

SEPARATOR = 2  # among the sides that `bisect` returns


def dissect(graph: Graph, inside: Indices, seed: int, team: Workers, deadline: Deadline) -> Indices:
    """For each node, the size of the part that it separates: 0 in a domain, or if not `inside`.

    The result does not depend on the team.
    """
    spans, numbers = np.zeros(graph.size, np.int32), np.full(graph.size, -1, np.int32)
    counting = np.arange(len(inside), dtype=np.int32)
    cut, parts = partial(_cut, graph, numbers, seed, deadline), [inside]
    while parts := sorted(
        (part for part in parts if len(part) > FACTOR.domain), key=len, reverse=True
    ):
        tasks = []
        for part in parts:
            numbers[part] = counting[: len(part)]
            tasks += [(part, way) for way in ways_to_cut(len(part), len(inside))]
        cuts, halves = iter(team.map(cut, tasks)), []
        for part in parts:
            own_cuts = [next(cuts) for _ in ways_to_cut(len(part), len(inside))]
            cost, sides = min(own_cuts, key=lambda found: found[0])
            if cost < math.inf:
                separator = part[sides == SEPARATOR]
                spans[separator], numbers[separator] = len(part), -1
                halves += [part[sides == 0], part[sides == 1]]
        parts = halves
    return spans


def _cut(
    graph: Graph, numbers: Indices, seed: int, deadline: Deadline, task: tuple[Indices, bool]
) -> tuple[float, NDArray[np.int8]]:
    part, counts_edges = task
    own_seed = (seed * graph.size + int(part[0])) * 2 + counts_edges
    return bisect(graph, part, numbers, counts_edges, own_seed, deadline)


def ways_to_cut(size: int, whole: int) -> tuple[bool, ...]:
    """Whether the coarse levels count edges. Not counting them suits graphs with many hubs."""
    return (True, False) if size > FACTOR.large_fraction * whole else (True,)
