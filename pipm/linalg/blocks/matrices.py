"""Cutting and joining sparse matrices, whose columns may stay unsorted."""

from collections.abc import Sequence

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.kernels.sparse.matrix import SparseMatrix


def part_of(matrix: SparseMatrix, columns: slice, rows: slice | None = None) -> SparseMatrix:
    """These columns, whose entries must all be in those rows."""
    indptr, rows = matrix.indptr[columns.start : columns.stop + 1], rows or slice(0, matrix.rows)
    entries = slice(indptr[0], indptr[-1])
    indices = matrix.indices[entries] - np.int32(rows.start)
    return SparseMatrix(rows.stop - rows.start, indptr - indptr[0], indices, matrix.data[entries])


def joined(matrices: Sequence[SparseMatrix]) -> SparseMatrix:
    """Side by side."""
    lengths = np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)])
    indices = np.concatenate([matrix.indices for matrix in matrices])
    data = np.concatenate([matrix.data for matrix in matrices])
    return SparseMatrix(matrices[0].rows, lengths.cumsum(dtype=np.int32), indices, data)


def added(matrices: Sequence[SparseMatrix]) -> SparseMatrix:
    """The sum of square ones."""
    size, entries = matrices[0].rows, joined([matrices[0], *(m for m in matrices[1:] if m.nnz)])
    return square(size, entries.indices, entries.entry_columns() % size, entries.data)


def square(size: int, rows: Indices, columns: Indices, values: Vector) -> SparseMatrix:
    """Of entries in any order; those in one place are added."""
    places, which = np.unique(columns.astype(np.int64) * size + rows, return_inverse=True)
    indptr = np.searchsorted(places, size * np.arange(size + 1, dtype=np.int64)).astype(np.int32)
    sums = np.bincount(which, values).astype(float)
    return SparseMatrix(size, indptr, (places % size).astype(np.int32), sums)
