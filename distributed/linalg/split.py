"""A shard without its columns of one entry, or the transpose of that."""

import numpy as np

from pipm.arrays import Indices, Vector, indices_of
from pipm.distributed.linalg.shard import Shard
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor.formulations import order_by_length


def split_shard(
    shard: Shard, lengths: Indices, transposed: bool
) -> tuple[Shard, tuple[Indices, Indices, Indices, Indices, Vector]]:
    """With the other fields of a `Split`. A singleton in the row of another rank stays a column."""
    A, _, rows, columns = shard
    single = (lengths == 1) & (np.diff(A.indptr[: columns.own + 1]) == 1)
    single[single] = A.indices[A.indptr[: columns.own][single]] < rows.own
    singletons, others = indices_of(single), indices_of(~single)
    own_rows, entries = np.arange(rows.own, dtype=np.int32), A.indptr[singletons]
    places = A.indices[entries]
    if not transposed:
        others = others[order_by_length(lengths[others])]
    columns, kept = columns.restricted(others)
    block = A.take_columns(kept)
    if transposed:
        block = block.transpose()
        own_rows = order_by_length(np.diff(block.indptr[: rows.own + 1])).astype(np.int32)
        rows, (columns, kept) = columns, rows.restricted(own_rows)
        block, places = block.take_columns(kept), np.argsort(own_rows).astype(np.int32)[places]
    reduced = Shard(block, SparseMatrix.zeros(columns.size, columns.size), rows, columns)
    return reduced, (others, own_rows, singletons, places, A.data[entries])
