"""What the bounds of the columns let each row reach."""

from libc.math cimport fabs

from pipm.kernels.runtime.buffers cimport readable, writable
from pipm.kernels.runtime.zeros cimport zeros
from pipm.kernels.sparse.matrix cimport SparseMatrix


def unreachable_row(model, double tol):
    """The Farkas vector, 1 or -1 in one row, of the row that misses a bound b by most beside
    1 + |b| for all x within their bounds. None if no row misses by more than `tol`."""
    cdef SparseMatrix A = model.A
    cdef const double* lower = readable(model.lower, A.columns)
    cdef const double* upper = readable(model.upper, A.columns)
    cdef const double* row_lower = readable(model.row_lower, A.rows)
    cdef const double* row_upper = readable(model.row_upper, A.rows)
    extremes = zeros(2 * <Py_ssize_t>A.rows)
    cdef double* least = writable(extremes, 0)
    cdef double* greatest = least + A.rows
    cdef double a, miss, sign = 0, worst = tol
    cdef int i, j, p, row = -1
    for j in range(A.columns):
        for p in range(A.start[j], A.start[j + 1]):
            i, a = A.index[p], A.value[p]
            if a:
                least[i] += a * (lower[j] if a > 0 else upper[j])
                greatest[i] += a * (upper[j] if a > 0 else lower[j])
    for i in range(A.rows):  # an absent bound gives NaN, which is no miss
        miss = (row_lower[i] - greatest[i]) / (1 + fabs(row_lower[i]))
        if miss > worst:
            worst, row, sign = miss, i, 1
        miss = (least[i] - row_upper[i]) / (1 + fabs(row_upper[i]))
        if miss > worst:
            worst, row, sign = miss, i, -1
    if row < 0:
        return None
    y = zeros(A.rows)
    y[row] = sign
    return y
