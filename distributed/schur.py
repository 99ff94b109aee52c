"""The saddle matrix, factored by domain decomposition.

With I the unknowns that only rank r touches and L those that link ranks, rank r factors its
K_II and contributes to the interface system

    S = sum over the ranks of (K_LL - K_LI K_II^-1 K_IL).
"""

import math
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Mask, Vector, indices_of
from pipm.distributed.dense_interface import DenseInterface
from pipm.distributed.halo import Halo
from pipm.distributed.interface import Interface, Links
from pipm.distributed.shard import Shard
from pipm.distributed.sparse_interface import SparseInterface, assembly_cost
from pipm.kernels.deadline import Deadline
from pipm.kernels.sparse import SparseMatrix
from pipm.kernels.team import Crew
from pipm.linalg.formulations import Border
from pipm.linalg.ordering import ENTRY_COST
from pipm.linalg.saddle import analyse_saddle


class Effort(NamedTuple):
    """The arguments of `analyse_saddle` that bound an analysis."""

    crew: Crew
    deadline: Deadline
    uses: float
    max_work: float = math.inf


class Block(NamedTuple):
    """What takes part in a factor on this rank, in local numbers."""

    Q: SparseMatrix | None
    columns: Indices
    linking: Indices  # unknowns, in the order of `links.touched`
    links: Links


class SchurFactor:
    """The `SaddleFactor` protocol across ranks. `memory` is that of the rank that needs most."""

    def __init__(self, shard: Shard, block: Block, effort: Effort, form: str | None = None) -> None:
        """`form` forces a dense or a sparse interface."""
        self._world = world = shard.rows.world
        self._shard, (Q, columns, unknowns, links) = shard, block
        border = Border(unknowns, shard.columns.own, shard.rows.own)
        self._local = local = analyse_saddle(shard.A, Q, columns, border=border, **effort._asdict())
        self._h, self._delta = np.zeros(shard.columns.size), np.ones(shard.rows.size)
        # The owner adds the diagonal of a linking row. The other ghosts are empty rows here.
        self._delta[unknowns[unknowns >= shard.A.columns] - shard.A.columns] = 0.0
        self.interface = interface = _choose_interface(shard, links, effort, form)
        own_memory = local.memory + (interface.memory if interface else 0)
        totals = np.array([local.nnz, local.work, own_memory, local.work + ENTRY_COST * local.nnz])
        world.reduce(totals, 2)
        nnz, self.work, memory, self.interior_cost = totals.tolist()
        self.nnz, self.memory = int(nnz), int(memory)
        self.description = world.broadcast(local.description)
        if world.size > 1:
            self.description += f" on each of {world.size} ranks"
        if interface:
            self.nnz += interface.nnz
            self.work += interface.work
            self.description += (
                f", {interface.description} Schur complement on {links.size - links.columns:,}"
                f" linking rows and {links.columns:,} columns"
            )
        self.repaired_pivots = 0

    def factor(self, h: Vector, delta: float | Vector) -> None:
        local = self._local
        self._h[: len(h)] = h
        self._delta[: self._shard.rows.own] = delta
        with self._world:
            local.factor(self._h, self._delta)
            repaired = local.repaired_pivots
            panels, self._reduction = local.parts()
            self._linking_values = self._reduction.values[panels.interior :]
            if self.interface:
                repaired += self.interface.factor(panels, self._linking_values)
        self.repaired_pivots = int(self._world.sum(repaired))

    def solve(self, f: Vector | None, g: Vector, dx: Vector | None, dy: Vector) -> None:
        self._reduction.forward(f, g)
        if self.interface:
            self.interface.solve(self._linking_values)
        self._reduction.backward(f, dx, dy)

    def solve_normal(self, g: Vector, dy: Vector) -> None:
        self.solve(None, g, None, dy)


def find_links(shard: Shard, chosen: Mask, hessian: bool) -> Block:
    """`chosen` marks own columns."""
    Q = shard.Q if hessian and shard.Q.nnz else None
    A, rows, columns = shard.A, shard.rows, shard.columns
    present = columns.extended(chosen) > 0
    lengths = np.diff(A.indptr[columns.own :])
    if Q is not None:
        lengths = lengths + np.diff(Q.indptr[columns.own :])
    present[columns.own :] &= lengths > 0
    met = np.zeros(rows.size, bool)
    if len(rows.ghosts):
        met[A.indices if chosen.all() else A.take_columns(indices_of(present)).indices] = True
    column_numbers, column_count = _number_links(columns, present[columns.own :], 0)
    row_numbers, size = _number_links(rows, met[rows.own :], column_count)
    numbers = np.concatenate((column_numbers, row_numbers))
    unknowns = indices_of(numbers >= 0)
    unknowns = unknowns[np.argsort(numbers[unknowns])]
    links = Links(size, column_count, numbers[unknowns].astype(np.int32))
    return Block(Q, indices_of(present), unknowns, links)


def _number_links(halo: Halo, used_ghosts: Mask, first: int) -> tuple[Vector, int]:
    """Numbers from `first` the unknowns with a ghost in use (others get -1); also the next."""
    numbers = np.zeros(halo.size)
    numbers[halo.own :] = used_ghosts
    linking = np.flatnonzero(halo.collect(numbers))
    starts = first + halo.world.starts(len(linking))
    numbers.fill(-1.0)
    numbers[linking] = starts[halo.world.rank] + np.arange(len(linking))
    halo.spread(numbers)
    numbers[halo.own :][~used_ghosts] = -1.0
    return numbers, int(starts[-1])


def _choose_interface(
    shard: Shard, links: Links, effort: Effort, form: str | None
) -> Interface | None:
    if not links.size:
        return None
    world = shard.rows.world
    dense = DenseInterface(world, links, effort.deadline)
    # Pricing the sparse form builds its pattern, which takes long where it is nearly full.
    largest = world.max(len(links.touched))
    least_sparse_cost = assembly_cost(world.sum(len(links.touched) ** 2))
    least_sparse_cost += largest**3 / 3 + ENTRY_COST * largest**2 / 2
    if form == "dense" or (form is None and least_sparse_cost >= dense.cost):
        return dense
    sparse = SparseInterface(world, links, effort.deadline, effort.crew)
    return sparse if form == "sparse" or sparse.cost < dense.cost else dense
