"""The saddle matrix, factored by domain decomposition.

With I the unknowns that only rank r touches and L those that link ranks, rank r factors its
K_II and contributes to the linking system

    S = sum over the ranks of (K_LL - K_LI K_II^-1 K_IL).
"""

import math
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Mask, Vector, indices_of
from pipm.distributed.comm.halo import PetscHalo
from pipm.distributed.factor.dense_linking import DenseLinkingSystem
from pipm.distributed.factor.linking import LinkingSystem, Links
from pipm.distributed.factor.sparse_linking import SparseLinkingSystem, assembly_cost
from pipm.distributed.linalg.shard import Shard
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import Crew
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor.formulations import Border
from pipm.linalg.factor.saddle import analyse_saddle
from pipm.linalg.factor.tuning import FLOPS


class Effort(NamedTuple):
    """The arguments of `analyse_saddle` that bound an analysis."""

    crew: Crew
    deadline: Deadline
    uses: float
    max_work: float = math.inf


class Participants(NamedTuple):
    """What takes part in a factor on this rank, in local numbers."""

    Q: SparseMatrix | None
    columns: Indices
    linking: Indices  # unknowns, in the order of `links.touched`
    links: Links


class SchurFactor:
    """The `SaddleFactor` protocol across ranks. `memory` is that of the rank that needs most."""

    def __init__(
        self, shard: Shard, participants: Participants, effort: Effort, kind: str | None = None
    ) -> None:
        """`kind` forces a dense or a sparse linking system."""
        self._world = world = shard.rows.world
        self._shard, (Q, columns, unknowns, links) = shard, participants
        border = Border(unknowns, shard.columns.own, shard.rows.own)
        self._local = local = analyse_saddle(shard.A, Q, columns, border=border, **effort._asdict())
        self._h, self._delta = np.zeros(shard.columns.size), np.ones(shard.rows.size)
        # The owner adds the diagonal of a linking row. The other ghosts are empty rows here.
        self._delta[unknowns[unknowns >= shard.A.columns] - shard.A.columns] = 0.0
        self.linking_system = system = _choose_linking_system(shard, links, effort, kind)
        own_memory = local.memory + (system.memory if system else 0)
        totals = np.array(
            [local.nnz, local.work, own_memory, local.work + FLOPS.factor_entry * local.nnz]
        )
        world.reduce(totals, 2)
        nnz, self.work, memory, self.interior_cost = totals.tolist()
        self.nnz, self.memory = int(nnz), int(memory)
        self.description = world.broadcast(local.description)
        if world.size > 1:
            self.description += f" on each of {world.size} ranks"
        if system:
            self.nnz += system.nnz
            self.work += system.work
            self.description += (
                f", {system.description} Schur complement on {links.size - links.columns:,}"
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
            panels, self._condensation = local.parts()
            self._linking_values = self._condensation.values[panels.interior :]
            if self.linking_system:
                repaired += self.linking_system.factor(panels, self._linking_values)
        self.repaired_pivots = int(self._world.sum(repaired))

    def solve(self, f: Vector | None, g: Vector, dx: Vector | None, dy: Vector) -> None:
        self._condensation.forward(f, g)
        if self.linking_system:
            self.linking_system.solve(self._linking_values)
        self._condensation.backward(f, dx, dy)

    def solve_normal(self, g: Vector, dy: Vector) -> None:
        self.solve(None, g, None, dy)


def find_links(shard: Shard, chosen: Mask, hessian: bool) -> Participants:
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
    return Participants(Q, indices_of(present), unknowns, links)


def _number_links(halo: PetscHalo, used_ghosts: Mask, first: int) -> tuple[Vector, int]:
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


def _choose_linking_system(
    shard: Shard, links: Links, effort: Effort, kind: str | None
) -> LinkingSystem | None:
    if not links.size:
        return None
    world = shard.rows.world
    dense = DenseLinkingSystem(world, links, effort.deadline)
    # The cost of the sparse form takes its pattern, which takes long where it is nearly full.
    largest = world.max(len(links.touched))
    least_sparse_cost = assembly_cost(world.sum(len(links.touched) ** 2))
    least_sparse_cost += largest**3 / 3 + FLOPS.factor_entry * largest**2 / 2
    if kind == "dense" or (kind is None and least_sparse_cost >= dense.cost):
        return dense
    sparse = SparseLinkingSystem(world, links, effort.deadline, effort.crew)
    return sparse if kind == "sparse" or sparse.cost < dense.cost else dense
