"""A shard whose values change: each rank computes terms, which are added where they are held."""

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.distributed.comm.halo import RankHalo
from pipm.distributed.comm.route import Numbers, Route, owners_of, send_to_ranks
from pipm.distributed.linalg.shard import Shard
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.vectors import add_at


class VaryingShard:
    """The arguments are those of `Backend.varying`. Each rank's extra unknowns follow its own."""

    def __init__(
        self,
        original: Shard,
        whole_rows: RankHalo,
        pattern: SparseMatrix,
        own_extras: int,
        shared: Indices,
    ) -> None:
        world, extras = original.rows.world, pattern.columns - original.columns.own
        rows, columns = whole_rows.grown(own_extras), original.columns.grown(own_extras)
        of_rows, extra_rows = _numbers(rows, own_extras, extras, shared)
        of_columns, extra_columns = _numbers(columns, own_extras, extras, shared)
        j: Numbers = pattern.entry_columns()
        linking = np.pad(original.columns.collect(np.ones(original.columns.size)) > 1, (0, extras))
        linking[original.columns.own + shared] = True
        i, linking = np.concatenate((of_rows, extra_rows))[pattern.indices], linking[j]
        j = np.concatenate((of_columns[: original.columns.own], extra_columns))[j]
        holders = np.where(linking, owners_of(rows.starts, i), world.rank)
        starts = world.starts(pattern.nnz)
        terms = starts[world.rank] + np.arange(pattern.nnz)
        i, j, terms = send_to_ranks(world, holders, i, j, terms)
        Q = original.Q
        first, second = of_columns[Q.indices], of_columns[Q.entry_columns()]
        rows = RankHalo.reaching(world, rows.starts, i)
        columns = RankHalo.reaching(world, columns.starts, np.concatenate((j, first, second)))
        A, self._places = _block(i, j, rows, columns)
        curvature, places = _block(first, second, columns, columns)
        add_at(Q.data, places, curvature.data)
        self.shard = Shard(A, curvature, rows, columns)
        self._route, self._terms = Route(world, starts, terms), np.empty(len(terms))

    def load(self, terms: Vector) -> None:
        self._route.fetch(terms, self._terms)
        self.shard.A.data.fill(0.0)
        add_at(self._terms, self._places, self.shard.A.data)


def _numbers(
    grown: RankHalo, own_extras: int, extras: int, shared: Indices
) -> tuple[Numbers, Numbers]:
    """In the whole problem: of the places before the halo grew, and of the extra unknowns."""
    numbers, added = grown.numbers(), np.arange(grown.own - own_extras, grown.own)
    of_extras = np.pad(numbers[added].astype(float), (0, extras - own_extras))
    grown.world.reduce(known := of_extras[shared], len(shared))
    of_extras[shared] = known
    return np.delete(numbers, added), of_extras.astype(numbers.dtype)


def _block(
    i: Numbers, j: Numbers, rows: RankHalo, columns: RankHalo
) -> tuple[SparseMatrix, Indices]:
    """Zeros in these places, and the entry of each."""
    keys = columns.local(j).astype(np.int64) * max(rows.size, 1) + rows.local(i)
    keys, places = np.unique(keys, return_inverse=True)
    of_columns, of_rows = np.divmod(keys, max(rows.size, 1))
    indptr = np.searchsorted(of_columns, np.arange(columns.size + 1)).astype(np.int32)
    block = SparseMatrix(rows.size, indptr, of_rows.astype(np.int32), np.zeros(len(keys)))
    return block, places.astype(np.int32)
