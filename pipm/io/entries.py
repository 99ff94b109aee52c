"""From a file's (row, column, value) entries to a matrix; a small one needs no SciPy."""

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.inputs.validation import finite_matrix
from pipm.kernels.sparse.matrix import SparseMatrix

REPAYS_SCIPY = 1_000_000  # entries; it sorts three times as fast, but takes 0.2 s to import


def summed(rows: Indices, columns: Indices, values: Vector, shape: tuple[int, int]) -> SparseMatrix:
    """Repeated entries are added, and zeros stay stored."""
    if len(values) >= REPAYS_SCIPY:
        from scipy.sparse import csc_array

        return SparseMatrix.from_scipy(csc_array((values, (rows, columns)), shape))
    in_order = (columns[1:] > columns[:-1]) | (columns[1:] == columns[:-1]) & (
        rows[1:] >= rows[:-1]
    )
    if not in_order.all():
        rows, columns, values = _sorted_by(rows, shape[0], columns, values)
        columns, rows, values = _sorted_by(columns, shape[1], rows, values)
    repeated = (rows[1:] == rows[:-1]) & (columns[1:] == columns[:-1])
    if repeated.any():
        firsts = np.flatnonzero(np.r_[True, ~repeated])
        rows, columns, values = rows[firsts], columns[firsts], np.add.reduceat(values, firsts)
    starts = np.searchsorted(columns, np.arange(shape[1] + 1, dtype=np.int32))
    return SparseMatrix(shape[0], starts.astype(np.int32), rows, values)


def checked(matrix: SparseMatrix, label: str) -> SparseMatrix:
    """Finite, read-only and without stored zeros."""
    nonzero = matrix if matrix.data.all() else matrix.with_entries(matrix.data != 0)
    return finite_matrix(nonzero, label)


def _sorted_by(
    keys: Indices, size: int, others: Indices, values: Vector
) -> tuple[Indices, Indices, Vector]:
    """A stable counting sort: the transpose of a matrix with one entry in each column."""
    if (keys[1:] >= keys[:-1]).all():
        return keys, others, values
    groups = SparseMatrix(size, np.arange(len(keys) + 1, dtype=np.int32), keys, values).transpose()
    return groups.entry_columns(), others[groups.indices], groups.data
