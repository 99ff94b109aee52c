"""Takes the blocks with equal patterns out of a star's analysis, to be factored side by side.

The supernodal factor keeps the other blocks and the links, whose matrix gains a dense Schur
complement for each pattern.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Mask, Vector
from pipm.kernels.interleaved.entries import block_entries
from pipm.kernels.interleaved.factor import BATCH, Interleaved
from pipm.kernels.interleaved.pattern import BlockPattern
from pipm.kernels.ordering.etree import EliminationTree
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor.analysis import Analysis, reduced_blocks, whole_graph
from pipm.linalg.factor.ordering import Ordering
from pipm.linalg.factor.tuning import FACTOR
from pipm.linalg.structure import Structure

ABSENT = -1  # in place of an unknown's turn, if it is not eliminated in this factor


class Group(NamedTuple):
    """The blocks of one pattern."""

    blocks: Indices
    pattern: BlockPattern
    links: Indices  # the unknowns that they touch
    order: Indices  # of a block's entries in the pattern

    @property
    def lanes(self) -> Indices:
        """The block in each lane of each batch."""
        spare = -len(self.blocks) % BATCH
        return np.append(self.blocks, np.full(spare, self.blocks[spare - BATCH]))


class Interleaving:
    """`unknowns` marks those of the groups' blocks."""

    def __init__(self, structure: Structure, groups: list[Group]) -> None:
        self._structure, self._groups = structure, groups
        taken = np.zeros(structure.block_count + 1, bool)
        taken[np.concatenate([group.blocks for group in groups])] = True
        self.count, self.unknowns = int(taken.sum()), taken[structure.blocks()]
        self.stored = sum(len(group.lanes) * group.pattern.stored for group in groups)
        self._values: list[list[Vector]] = []
        self._links: list[Indices] = []
        self._slots: list[Indices] = []

    @property
    def memory(self) -> int:
        return 8 * self.stored

    def take_values(self, starts: Indices, values: Vector) -> None:
        """From `block_entries`. Batches with equal values, as most scenarios have, share them."""
        self._values = []
        distinct: dict[bytes, Vector] = {}
        for group in self._groups:
            self._values.append([])
            for first in range(0, len(group.blocks), BATCH):
                blocks = group.blocks[first : first + BATCH]
                batch = np.zeros((len(group.order), BATCH))
                batch[:, : len(blocks)] = values[group.order[:, None] + starts[blocks]]
                key = batch.tobytes()
                self._values[-1].append(distinct.setdefault(key, np.frombuffer(key)))

    def set_values(self, A: SparseMatrix, Q: SparseMatrix | None) -> None:
        entries = block_entries(A, Q, self._structure)
        assert entries is not None
        self.take_values(entries[0], entries[2])

    def with_complements(self, lower: SparseMatrix, kept: Indices) -> SparseMatrix:
        """The reduced matrix over the `kept` unknowns, with a place for each of their entries."""
        sorter = kept.argsort().astype(np.int32)
        self._links = [sorter[kept.searchsorted(g.links, sorter=sorter)] for g in self._groups]
        pairs = [links[np.array(np.triu_indices(len(links)))] for links in self._links]
        columns, rows = np.hstack([(lower.entry_columns(), lower.indices), *pairs])
        order = columns.argsort(kind="stable")
        slots = np.empty(len(order), np.int32)
        slots[order] = np.arange(len(order))
        bounds = np.cumsum([lower.nnz, *(pair.shape[1] for pair in pairs)])
        self._slots = [slots[begin:end] for begin, end in pairwise(bounds)]
        data = np.zeros(len(order))
        data[slots[: lower.nnz]] = lower.data
        indptr = columns[order].searchsorted(np.arange(lower.columns + 1)).astype(np.int32)
        return SparseMatrix(lower.rows, indptr, rows[order], data)

    def remainder(
        self,
        A: SparseMatrix,
        Q: SparseMatrix | None,
        analysis: Analysis,
        linking: Indices,
        deadline: Deadline,
    ) -> Analysis:
        """Of the other unknowns, in the order that they had."""
        whole, tree = analysis.formulation, analysis.ordering.tree
        stays = ~self.unknowns[whole.kept]
        formulation = whole._replace(
            singletons=whole.singletons[~self.unknowns[whole.singletons]],
            eliminated=whole.eliminated[~self.unknowns[whole.eliminated]],
            kept=whole.kept[stays],
        )
        lower, cliques = reduced_blocks(A, Q, formulation, linking)
        lower = self.with_complements(lower, formulation.kept)
        graph = whole_graph(lower, cliques, deadline)
        order = np.append(tree.nodes()[0], np.arange(tree.interior, tree.size))
        order = (stays.cumsum() - 1)[order[stays[order]]].astype(np.int32)
        ordering = Ordering(analysis.ordering.name, EliminationTree(graph, order, len(linking)))
        return Analysis(formulation, lower, cliques, graph, ordering)

    def kernel(
        self,
        lower: SparseMatrix,
        order: Indices,
        magnitudes: Vector,
        pool: ThreadPool,
        deadline: Deadline,
    ) -> Interleaved:
        """`lower` is from `with_complements`, and `order` is that of its pivots."""
        position, (_, columns, rows) = order.argsort().astype(np.int32), self._structure
        groups = [
            (group.pattern, columns[group.lanes], rows[group.lanes], values, position[links], slots)
            for group, values, links, slots in zip(
                self._groups, self._values, self._links, self._slots, strict=True
            )
        ]
        team = pool.team(self.stored // (len(groups) * FACTOR.entries_per_solving_thread))
        rule, count = (FACTOR.pivot_tolerance, FACTOR.pivot_replacement), int(self.unknowns.sum())
        return Interleaved(groups, lower.data, magnitudes, count, team, deadline, rule)


def find_interleaving(
    A: SparseMatrix, Q: SparseMatrix | None, analysis: Analysis, structure: Structure
) -> Interleaving | None:
    """None unless most of the model lies in thin blocks whose patterns repeat."""
    tree, formulation = analysis.ordering.tree, analysis.formulation
    if structure.block_count < FACTOR.least_copies or tree.work > FACTOR.thin_block * tree.nnz:
        return None
    if not _has_repeats(A, structure) or (entries := block_entries(A, Q, structure)) is None:
        return None
    (starts, ends, values), turns = entries, _turns(analysis, A.columns + A.rows)
    members, shapes = defaultdict(list), np.diff(structure[1:]).T.tolist()
    absent = set(structure.blocks()[turns == ABSENT].tolist())
    for block, (begin, end) in enumerate(pairwise(starts.tolist())):
        if block not in absent:
            members[*shapes[block], ends[begin:end].tobytes()].append(block)
    is_kept, groups = np.zeros(len(turns), bool), []
    is_kept[formulation.kept] = True
    for blocks in members.values():
        own = ends[starts[blocks[0]] : starts[blocks[0] + 1]]
        if len(blocks) >= FACTOR.least_copies and is_kept[~own[own < 0]].all():
            groups.append(_group(np.array(blocks, np.int32), own, structure, turns, is_kept))
    if not groups or not _pays(groups, interleaving := Interleaving(structure, groups), analysis):
        return None
    interleaving.take_values(starts, values)
    return interleaving


def _has_repeats(A: SparseMatrix, structure: Structure) -> bool:
    """A quick look at the sizes of the blocks."""
    _, columns, rows = structure
    sizes = np.diff([columns[:-1], rows[:-1], A.indptr[columns[:-1]]])
    copies = np.unique(sizes, axis=1, return_counts=True)[1]
    return bool(2 * copies[copies >= FACTOR.least_copies].sum() > copies.sum())


def _pays(groups: list[Group], interleaving: Interleaving, analysis: Analysis) -> bool:
    """An ordering across the blocks, or a sparse set of links, may be far better than theirs."""
    entries = sum(len(g.blocks) * g.pattern.filled + len(g.links) ** 2 for g in groups)
    known = analysis.ordering.tree.nnz + analysis.cliques.nnz
    return bool(
        entries <= FACTOR.padded * known
        and 2 * interleaving.unknowns.sum() > len(interleaving.unknowns)
    )


def _turns(analysis: Analysis, size: int) -> Indices:
    """The place of each unknown in the order of elimination."""
    formulation = analysis.formulation
    kept = formulation.kept[analysis.ordering.tree.nodes()[0]]
    order = np.concatenate((formulation.singletons, formulation.eliminated, kept))
    turns = np.full(size, ABSENT, np.int32)
    turns[order] = np.arange(len(order), dtype=np.int32)
    return turns


def _group(
    blocks: Indices, ends: Indices, structure: Structure, turns: Indices, is_kept: Mask
) -> Group:
    """All take the order of the first block, whose entries have these `ends`."""
    (_, column_starts, row_starts), first = structure, blocks[0]
    columns, rows = (
        np.arange(*starts[first : first + 2]) for starts in (column_starts, row_starts)
    )
    own = np.concatenate((columns, column_starts[-1] + rows))
    leaves = ~is_kept[columns]
    keys = turns[own]
    keys[: len(columns)][leaves] = ABSENT  # in their own order, which the vectors have too
    pivots, links = keys.argsort(kind="stable"), np.unique(~ends[ends < 0])
    places = np.where(
        ends < 0, len(own) + links.searchsorted(~ends), pivots.argsort()[np.maximum(ends, 0)]
    )
    places.sort(axis=1)
    order = np.lexsort(places.T[::-1]).astype(np.int32)
    indptr = places[order, 0].searchsorted(np.arange(len(own) + 1)).astype(np.int32)
    indices = places[order, 1].astype(np.int32)
    lower = SparseMatrix(len(own) + len(links), indptr, indices, np.zeros(len(order)))
    unknowns = np.where(pivots < len(columns), pivots, ~(pivots - len(columns))).astype(np.int32)
    return Group(blocks, BlockPattern(lower, unknowns, int(leaves.sum())), links, order)
