"""Finds the structure of a matrix, and an order of its rows and columns by blocks."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from pipm.arrays import Indices, Mask, Offsets, Vector, indices_of
from pipm.kernels.ordering.graph import Graph
from pipm.kernels.ordering.structure import (
    Growth,
    distances,
    incidence_graph,
    sorted_by_block,
    touched_parts,
)
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.structure import Structure
from pipm.ranks import ONE_PROCESS, Ranks
from pipm.transform.tuning import BLOCKS

SMALL = 2**31 - 1  # in place of a block's number, for the parts that are too small to be one


class Layout(NamedTuple):
    structure: Structure
    columns: Indices  # in the order of the blocks
    rows: Indices

    def arranged(self, A: SparseMatrix, Q: SparseMatrix) -> tuple[SparseMatrix, SparseMatrix]:
        Q = Q.permuted(self.columns, self.columns) if Q.nnz else Q
        return A.permuted(self.rows, self.columns), Q

    def inverse(self) -> "Layout":
        """That which puts the rows and columns back."""
        columns, rows = (np.argsort(order).astype(np.int32) for order in (self.columns, self.rows))
        return self._replace(columns=columns, rows=rows)

    def barrier_weights(self, A: SparseMatrix) -> Vector:
        """For each column of the arranged A."""
        structure, weights = self.structure, np.zeros(A.columns)
        first, rows = structure.column_starts[-2], structure.row_starts[-2]
        inner = A.indices[np.minimum(A.indptr[first:-1], A.nnz - 1)] < rows
        blocks = structure.block_count if structure.shape == "star" else None
        weights[first:] = linking_weights(np.diff(A.indptr[first:]), inner, blocks)
        return weights


def linking_weights(
    lengths: Indices, inner: Mask, blocks: int | None, ranks: Ranks = ONE_PROCESS
) -> Vector:
    """By how much the weight of each linking column's bounds may exceed 1. A star has `blocks`.

    An `inner` column stands against the barrier terms of all the blocks that it enters. Any other
    is in the rows that bind those columns, and so counts as they do.
    """
    if not len(typical := np.concatenate(ranks.allgather(lengths[inner]))):
        return np.zeros(len(lengths))
    usual = np.median(typical)
    return np.maximum(np.minimum(np.where(inner, lengths, usual), blocks or usual) - 1, 0)


def may_have_blocks(entries: float, nodes: float) -> bool:
    return BLOCKS.least_entries <= entries <= BLOCKS.most_density * nodes


def find_layout(
    A: SparseMatrix, Q: SparseMatrix, deadline: Deadline, row_blocks: Indices | None = None
) -> Layout | None:
    """None for a small or dense matrix, or one that is neither a star nor a chain of blocks."""
    if not may_have_blocks(A.nnz, A.rows + A.columns):
        return None
    shape: Literal["star", "chain"] = "star"
    if row_blocks is None or (blocks := _known_star(A, Q, row_blocks)) is None:
        if (graph := incidence_graph(A, Q)) is None:
            return None
        if (blocks := _star(graph, A.columns, deadline)) is None:
            shape, blocks = "chain", _chain(graph, A.columns)
    if blocks is None:
        return None
    count = int(blocks.max()) + 1
    (columns, column_starts), (rows, row_starts) = (
        sorted_by_block(part, count) for part in np.split(blocks, [A.columns])
    )
    return Layout(Structure(shape, column_starts, row_starts), columns, rows)


def subtree_blocks(
    stages: Indices, parents: Indices, sizes: Indices, divided: Sequence[int] = ()
) -> Indices | None:
    """The block of each node of a scenario tree in depth-first order, or -1. None for a small tree.

    The blocks are the subtrees from one stage on, but for those whose roots are `divided`.
    `sizes` has the rows and columns of a node, for each stage.
    """
    counts = np.bincount(stages)
    totals = counts * sizes.astype(float)
    links = totals.cumsum() - totals
    costs = links**2 + BLOCKS.node_cost * (totals.sum() - links) / counts
    costs[(counts < BLOCKS.least_count) | (links > BLOCKS.linking_share * totals.sum())] = np.inf
    if costs[cut := costs.argmin()] == np.inf:
        return None
    linking = stages < cut
    linking[list(divided)] = True
    return np.where(linking, -1, (linking[parents] & ~linking).cumsum() - 1).astype(np.int32)


def _known_star(A: SparseMatrix, Q: SparseMatrix, row_blocks: Indices) -> Indices | None:
    """Each node's block. A column's follows from its rows, since presolve may have moved it."""
    if len(row_blocks) != A.rows:  # an auxiliary problem
        return None
    entries, starts = np.append(row_blocks[A.indices], np.int32(-1)), A.indptr[:-1]
    highest = np.maximum.reduceat(entries, starts)
    lowest = np.minimum.reduceat(entries.view(np.uint32), starts)  # which passes over -1
    columns = np.where((highest == lowest) & (np.diff(A.indptr) > 0), highest, -1)
    first, second = columns[Q.indices], columns[Q.entry_columns()]
    blocks = np.concatenate((columns, row_blocks))
    sizes = np.bincount(blocks + 1)
    left = sizes[1:] > 0
    if sizes[0] > BLOCKS.linking_share * len(blocks) or left.sum() < BLOCKS.least_count:
        return None
    if ((first != second) & (first >= 0) & (second >= 0)).any():
        return None
    return np.append(left.cumsum() - 1, -1).astype(np.int32)[blocks]


def _star(graph: Graph, columns: int, deadline: Deadline) -> Indices | None:
    """Each node's block; -1 for a linking one."""
    growth = Growth(graph, columns)
    if not (best := best_stage(growth, deadline)):
        return None
    parts = growth.parts(best)
    linking = indices_of(parts < 0)

    def joined(large: Mask) -> Offsets:
        nodes, _ = touched_parts(graph, parts, linking, large, BLOCKS.least_joined)
        return np.bincount(nodes, minlength=graph.size)[linking]

    numbers = block_numbers(np.bincount(parts + 1)[1:], len(linking), joined)
    if numbers is None:
        return None
    if (small := numbers == SMALL).any():  # each goes with the block before it
        numbers = np.maximum(np.cumsum(~small, dtype=np.int32) - 1, 0)
    return np.append(numbers, np.int32(-1))[parts]


class Growing(Protocol):
    """`Growth`, or the same across ranks, where only the counts are of a rank's own nodes."""

    rounds: int
    waiting: int
    largest: int

    def counts(self) -> tuple[Indices, Indices]: ...

    def advance(self, column_limit: int, row_limit: int) -> None: ...


def best_stage(growth: Growing, deadline: Deadline, ranks: Ranks = ONE_PROCESS) -> int:
    """The round after which the parts are small and few nodes wait; 0 if there is none."""
    size, best, least, limits = growth.waiting, 0, math.inf, [2, 2]
    few = BLOCKS.linking_share * size
    while growth.waiting and growth.rounds < BLOCKS.most_rounds:
        deadline.check()
        limits = _next_limits(limits, [Tally(own, ranks) for own in growth.counts()], few)
        growth.advance(*limits)
        if growth.largest > BLOCKS.largest_share * size:
            break
        cost = growth.waiting**2 + BLOCKS.node_cost * growth.largest
        if growth.waiting <= few and cost <= least:
            best, least = growth.rounds, cost
    return best


def block_numbers(
    sizes: Offsets, links: int, joined: Callable[[Mask], Offsets], ranks: Ranks = ONE_PROCESS
) -> Indices | None:
    """The block of each part, `SMALL`, or -1 with the links; None if the parts make no star.

    `joined` tells how many of some parts each linking node touches.
    """
    typical = Tally(sizes, ranks).middle(by_value=True)
    large = sizes >= BLOCKS.small_block * typical
    if typical < BLOCKS.least_nodes or ranks.sum(int(large.sum())) < BLOCKS.least_count:
        return None
    # Nodes that each join only a few blocks are the seams of a chain or a grid.
    if links and Tally(joined(large), ranks).middle() < BLOCKS.least_joined:
        return None
    numbers = np.cumsum(large, dtype=np.int32) + np.int32(ranks.first(int(large.sum())) - 1)
    numbers[~large] = label_of_small(ranks.sum(int(sizes[~large].sum())), links)
    return numbers


def label_of_small(nodes: float, links: float) -> int:
    """A few nodes that hang on the linking ones alone, like a first stage's rows, go with those."""
    return -1 if nodes <= BLOCKS.most_appendages * links else SMALL


class Tally:
    """How often each number occurs, on all ranks together."""

    def __init__(self, numbers: Indices | Offsets, ranks: Ranks) -> None:
        times = np.bincount(numbers)
        values = np.flatnonzero(times)
        values, times = np.concatenate(ranks.allgather(np.stack((values, times[values]))), axis=1)
        order = np.argsort(values)
        self.values, self._times, self.count = values[order], times[order], int(times.sum())

    def middle(self, by_value: bool = False) -> int:
        """The upper median; or that of the items, where each number is a count of items."""
        sums = np.cumsum(self._times * self.values if by_value else self._times)
        return int(
            self.values[np.searchsorted(sums, sums[-1] / 2, "left" if by_value else "right")]
        )


def _next_limits(limits: list[int], tallies: list[Tally], few: float) -> list[int]:
    """Of the parts that a column and a row may join. They rise slowly, so that each part is whole
    before it may be joined to others, and not at all for a kind of which only links may be left."""
    most, total = max(own.count for own in tallies), sum(own.count for own in tallies)
    rising = [
        own.count and (total <= few or own.count * BLOCKS.outnumbered >= most) for own in tallies
    ]
    least = min(own.values[0] for own, rises in zip(tallies, rising, strict=True) if rises)
    result = []
    for limit, own, rises in zip(limits, tallies, rising, strict=True):
        if rises:
            reach = min(own.middle(), limit * BLOCKS.stride if total > few else limit)
            limit = int(max(reach, BLOCKS.least_stride * least, 2))
        result.append(limit)
    return result


def dense_length(mean: float) -> float:
    """A row or column with more entries links all of a chain. The mean is that of its kind."""
    return max(BLOCKS.dense_over_mean * mean, BLOCKS.least_depth)


def _chain(graph: Graph, columns: int) -> Indices | None:
    """Without its dense nodes, a chain has many equally large levels of distance from one end.

    A ring is folded into a chain.
    """
    degrees, dense = np.diff(graph.indptr), np.zeros(graph.size, bool)
    for own, flags in zip(np.split(degrees, [columns]), np.split(dense, [columns]), strict=True):
        flags[:] = own > dense_length(own.mean())
    linking = indices_of(dense)
    levels = distances(graph, np.array([np.where(dense, -1, degrees).argmax()], np.int32), linking)
    if 2 * levels.max() < BLOCKS.least_depth:
        return None
    levels = distances(graph, indices_of(levels == levels.max()), linking)
    widths = np.bincount(levels + 1)
    if len(widths) < BLOCKS.least_depth or widths[0] > BLOCKS.linking_share * graph.size:
        return None
    sections = [part.mean() for part in np.array_split(widths[1:], BLOCKS.least_count)]
    if max(sections) > BLOCKS.most_bulge * np.median(sections):
        return None
    return np.where(levels < 0, -1, levels // BLOCKS.block_levels).astype(np.int32)
