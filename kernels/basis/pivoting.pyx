"""A basis in one sweep, for matrices on which exchanges are slow because B^-1 is dense."""

import numpy as np

from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.basis.lu_markowitz cimport Nucleus, tiny_pivot
from pipm.kernels.basis.lu_storage cimport Entry, EntryList
from pipm.kernels.sparse.matrix cimport SparseMatrix

from pipm.kernels.runtime.deadline import Stopped

# A pivot's weighted entry is at least this fraction of the largest in its row.
cdef double THRESHOLD = 0.5
# The elimination is abandoned when it holds this many times the entries of A.
cdef double MOST_GROWTH = 25
# Pivots only grow dearer, so the cost of the last so many, for all that are left, is a lower bound.
cdef int FORECAST_PIVOTS = 256


def pivot_columns(SparseMatrix A, const double[::1] weights, double budget, Deadline deadline):
    """The columns that elimination on (A D)' pivots on, or None if it takes over `budget` steps.

    Each row takes a column whose weighted entry is near its largest, and of those the one that
    causes the least fill. A dependent row takes its artificial column.
    """
    chosen = np.arange(A.columns, A.columns + A.rows, dtype=np.int32)
    cdef int[::1] column_of_row = chosen
    cdef int[::1] counts = np.bincount(A.indices[:A.nnz], minlength=A.rows).astype(np.int32)
    cdef Nucleus transpose = Nucleus(A.rows + A.columns, THRESHOLD, tiny_pivot())
    cdef EntryList lower = EntryList(), upper = EntryList()
    cdef Entry pivot = Entry(0, 0, 0)
    cdef int i, j, p, pivots = 0
    cdef double work = 0, held, left
    with nogil:
        for i in range(A.rows):
            transpose.open_column(i, counts[i])
        for j in range(A.columns):
            transpose.open_row(j, A.start[j + 1] - A.start[j])
            for p in range(A.start[j], A.start[j + 1]):
                transpose.add(j, A.index[p], weights[j] * A.value[p])
        held = transpose.columns.pool.count
        while transpose.choose_pivot(&pivot):
            if transpose.work > budget or transpose.columns.pool.count > MOST_GROWTH * A.nnz:
                break
            pivots += 1
            if pivots % FORECAST_PIVOTS == 0:
                left = <double>transpose.columns_left / FORECAST_PIVOTS
                if (transpose.work - work) * left > budget:
                    break
                if (transpose.columns.pool.count - held) * left > MOST_GROWTH * A.nnz:
                    break
                work, held = transpose.work, transpose.columns.pool.count
            if deadline.expired():
                raise Stopped
            column_of_row[pivot.column] = pivot.row
            lower.count = upper.count = 0
            transpose.eliminate(pivot, lower, upper)
    return None if transpose.columns_left else chosen
