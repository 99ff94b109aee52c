"""A better partition than the user's slices, found and applied without a gather."""

import numpy as np
import scipy.sparse as sp

from pipm.arrays import Indices, Vector
from pipm.distributed.comm.halo import RankHalo
from pipm.distributed.comm.route import Route, send_to_owners, send_to_ranks
from pipm.distributed.from_slices.model import by_columns
from pipm.distributed.linalg.coarsening import SlicedGraph, partition_slices
from pipm.distributed.linalg.cones import leaders
from pipm.distributed.linalg.partition import EDGE_UNITS
from pipm.distributed.linalg.shard import Columns, Shard, build_shard
from pipm.distributed.tuning import PARTITION, SLICES
from pipm.ipm.task import Caller
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Snapshot, Solution
from pipm.result import Status


class Move:
    """Of the columns, or the rows, from the user's slices to other ranks."""

    def __init__(self, halo: RankHalo, ranks: Indices) -> None:
        world, self._own = halo.world, halo.own
        (old,) = send_to_ranks(world, ranks, halo.first + np.arange(halo.own))
        self.starts, self._route = world.starts(len(old)), Route(world, halo.starts, old)
        new = self.back(self.starts[world.rank] + np.arange(len(old), dtype=float))
        self.numbers = halo.extended(new).astype(np.int64)  # the new ones, of an extended vector
        self.forth = self._route.fetched

    def back(self, values: Vector) -> Vector:
        self._route.put(values, own := np.empty(self._own))
        return own


class Repartition:
    """The moved shard. As the `Caller` of its loop, it shows `caller` the user's slices."""

    def __init__(
        self, shard: Shard, caller: Caller, deadline: Deadline, cone_labels: Vector | None
    ) -> None:
        self._caller = caller
        world, share = shard.rows.world, shard.rows.world.max(shard.A.nnz + shard.Q.nnz)
        ranks = partition_slices(world, _graph(shard), share, deadline)
        if cone_labels is not None:
            ranks[: shard.columns.own] = ranks[
                leaders(cone_labels, shard.columns.total / world.size)
            ]
        self._columns = columns = Move(shard.columns, ranks[: shard.columns.own])
        self._rows = rows = Move(shard.rows, ranks[shard.columns.own :])
        A, linking = by_columns(
            world, _moved(shard.A, rows, columns, shard), rows.starts, columns.starts
        )
        Q = _moved(shard.Q, columns, columns, shard).T
        own_rows = int(np.diff(rows.starts)[world.rank])
        self.shard = build_shard(world, own_rows, Columns.of(A), Columns.of(Q), linking)
        self.forth = columns.forth, rows.forth
        self.note, self.report, self.wants_snapshot = (
            caller.note,
            caller.report,
            caller.wants_snapshot,
        )

    def back(self, point: Solution) -> Solution:
        return point.moved(self._columns.back, self._rows.back)

    def keep(self, snapshot: Snapshot) -> None:
        self._caller.keep(snapshot.moved(self._columns.back, self._rows.back))

    def accepts(self, claim: Status, point: Solution) -> bool:
        return self._caller.accepts(claim, self.back(point))


def better_partition(
    shard: Shard, caller: Caller, deadline: Deadline, cone_labels: Vector | None
) -> Repartition | None:
    """None if the slices are good, or if no partition is much better."""
    entries = shard.rows.world.sum(shard.A.nnz + shard.Q.nnz)
    unknowns = shard.rows.total + shard.columns.total
    if entries < SLICES.least_entries or _ghosts(shard) <= SLICES.poor_ghosts * unknowns:
        return None
    moved = Repartition(shard, caller, deadline, cone_labels)
    return moved if SLICES.least_gain * _ghosts(moved.shard) <= _ghosts(shard) else None


def _ghosts(shard: Shard) -> int:
    return shard.rows.total_ghosts + shard.columns.total_ghosts


def _graph(shard: Shard) -> SlicedGraph:
    """That of [Q A'; A 0], with each rank's columns before its rows, and without dense vertices."""
    A, Q, rows, columns = shard
    world, size = rows.world, columns.size
    tails = np.concatenate((A.entry_columns(), size + A.indices, Q.entry_columns()))
    heads = np.concatenate((size + A.indices, tails[: A.nnz], Q.indices))

    def extended(own: Vector) -> Vector:
        return np.concatenate(
            (columns.extended(own[: columns.own]), rows.extended(own[columns.own :]))
        )

    counts = np.bincount(tails, minlength=size + rows.size).astype(float)
    own = np.concatenate((columns.collect(counts[:size]), rows.collect(counts[size:])))
    mean = world.sum(len(tails)) / (rows.total + columns.total)
    degrees = extended(own)
    numbers = extended(world.first(len(own)) + np.arange(len(own), dtype=float)).astype(np.int64)
    larger = np.maximum(degrees[tails], degrees[heads])
    sparse = larger <= PARTITION.dense_over_mean * mean
    strengths = np.ceil(EDGE_UNITS / larger[sparse])
    weights = own + PARTITION.vertex_weight
    return SlicedGraph.of(world, weights, numbers[tails[sparse]], numbers[heads[sparse]], strengths)


def _moved(block: SparseMatrix, rows: Move, columns: Move, shard: Shard) -> sp.csr_array:
    """This rank's new rows by all columns."""
    world, starts = shard.rows.world, rows.starts
    fields = rows.numbers[block.indices], columns.numbers[block.entry_columns()], block.data
    i, j, values = send_to_owners(world, starts, fields[0], *fields)
    shape = int(np.diff(starts)[world.rank]), int(columns.starts[-1])
    return sp.csr_array((values, (i - starts[world.rank], j)), shape)
