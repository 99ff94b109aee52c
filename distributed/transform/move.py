"""Takes a shard and its vectors to the ranks of a placement, and points back."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from pipm.distributed.comm.halo import RankHalo
from pipm.distributed.comm.petsc_arrays import petsc_indices
from pipm.distributed.comm.route import Delivery, Numbers
from pipm.distributed.linalg.shard import Entries, Shard, compressed
from pipm.distributed.transform.placement import Assignment, Placement
from pipm.errors import InputError
from pipm.inputs.validation import LARGEST_INDEX
from pipm.ipm.task import Caller
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Snapshot, Solution
from pipm.result import Status


class Transport:
    """Of the columns, or the rows. They arrive by blocks, and within those in their old order."""

    def __init__(self, halo: RankHalo, assignment: Assignment) -> None:
        self.world = halo.world
        self._halo, self._delivery = halo, Delivery(halo.world, assignment.ranks)
        blocks = self._delivery.forth(assignment.blocks).view(
            np.uint32
        )  # so that -1 is the greatest
        self._order = np.argsort(blocks, kind="stable").astype(np.int32)
        self.starts = halo.world.starts(len(blocks))

    def forth(self, values: NDArray) -> NDArray:
        return self._delivery.forth(values).take(self._order)

    def back(self, values: NDArray) -> NDArray:
        as_come = np.empty_like(values)
        as_come[self._order] = values
        return self._delivery.back(as_come)

    def numbers(self) -> Numbers:
        """The new ones, of an old extended vector."""
        own = np.arange(*self.starts[self.world.rank :][:2])
        return petsc_indices(self._halo.extended(self.back(own)))


class Move:
    """`placement` is the given one after the move, which would only leave things as they are."""

    def __init__(self, shard: Shard, placement: Placement) -> None:
        self.columns = columns = Transport(shard.columns, placement.columns)
        self.rows = rows = Transport(shard.rows, placement.rows)
        self.forth, self.back = (columns.forth, rows.forth), (columns.back, rows.back)
        self.placement = placement._replace(
            columns=placement.columns.moved(columns.forth), rows=placement.rows.moved(rows.forth)
        )


def moved(shard: Shard, placement: Placement) -> tuple[Shard, Move]:
    world, move = shard.rows.world, Move(shard, placement)
    rows, columns = move.rows.numbers(), move.columns.numbers()

    def arriving(block: SparseMatrix, of_rows: Numbers, holders: NDArray) -> Entries:
        forth = Delivery(world, holders).forth
        i, j = forth(of_rows.take(block.indices)), forth(columns.repeat(np.diff(block.indptr)))
        if len(i) + len(move.placement.columns.ranks) > LARGEST_INDEX:
            raise InputError(f"one rank would hold {len(i):,} nonzeros; use more ranks")
        return Entries(i, j, forth(block.data))

    A, Q = map(arriving, shard[:2], (rows, columns), placement.holders(shard))
    reaching = partial(RankHalo.reaching, world)
    row_halo = reaching(move.rows.starts, A.rows)
    halo = reaching(move.columns.starts, np.concatenate((A.columns, Q.columns)))
    return Shard(compressed(A, row_halo, halo), compressed(Q, halo, halo), row_halo, halo), move


class MovedCaller:
    """The `Caller` of a loop on a moved shard, which shows `caller` its own slices."""

    def __init__(self, caller: Caller, move: Move) -> None:
        self._caller, self._back = caller, move.back
        self.note, self.report = caller.note, caller.report
        self.wants_snapshot = caller.wants_snapshot

    def back(self, point: Solution) -> Solution:
        return point.moved(*self._back)

    def keep(self, snapshot: Snapshot) -> None:
        self._caller.keep(snapshot.moved(*self._back))

    def accepts(self, claim: Status, point: Solution) -> bool:
        return self._caller.accepts(claim, self.back(point))

    def prefers(self, point: Solution, other: Solution) -> bool:
        return self._caller.prefers(self.back(point), self.back(other))
