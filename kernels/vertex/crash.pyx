"""The basis that a crossover starts from."""

import numpy as np

from pipm.kernels.basis.lu_markowitz cimport Nucleus
from pipm.kernels.basis.lu_storage cimport Entry, EntryList
from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.sparse.matrix cimport SparseMatrix

from pipm.kernels.runtime.deadline import Stopped

# A pivot's weighted entry is at least this fraction of the largest in its row.
cdef double THRESHOLD = 0.5
# A row with no larger entry left keeps its slack, and a push settles whether it is dependent.
cdef double SMALLEST_PIVOT = 1e-7


def crash(SparseMatrix matrix, const double[::1] weights, double budget, Deadline deadline):
    """A basis of `matrix` = [A I] from the columns of positive weight, and slacks for the rest.

    Such slacks take their own rows. Each other row takes a column whose weighted entry is near
    its largest, and of those the one that causes the least fill, until `budget` steps are spent.
    """
    cdef int m = matrix.rows, n = matrix.columns - m, i, j, k, p, count = 0
    basis = np.arange(n, n + m, dtype=np.int32)
    cdef int[::1] column_of_row = basis, lengths = np.zeros(m, np.int32)
    cdef int[::1] candidates = np.empty(n, np.int32)
    with nogil:
        for j in range(n):
            if weights[j] > 0:
                candidates[count] = j
                count += 1
                for p in range(matrix.start[j], matrix.start[j + 1]):
                    lengths[matrix.index[p]] += 1
    cdef Nucleus transpose = Nucleus(max(m, count), THRESHOLD, SMALLEST_PIVOT)
    cdef EntryList lower = EntryList(), upper = EntryList()
    cdef Entry pivot = Entry(0, 0, 0)
    with nogil:
        for i in range(m):
            if weights[n + i] > 0:
                lengths[i] = 0
            elif lengths[i]:
                transpose.open_column(i, lengths[i])
        for k in range(count):
            j, i = candidates[k], 0
            for p in range(matrix.start[j], matrix.start[j + 1]):
                i += lengths[matrix.index[p]] > 0
            transpose.open_row(k, i)
            for p in range(matrix.start[j], matrix.start[j + 1]):
                if lengths[matrix.index[p]]:
                    transpose.add(k, matrix.index[p], weights[j] * matrix.value[p])
        while transpose.work < budget and transpose.choose_pivot(&pivot):
            if deadline.expired():
                raise Stopped
            column_of_row[pivot.column] = candidates[pivot.row]
            lower.count = upper.count = 0
            transpose.eliminate(pivot, lower, upper)
    return basis
