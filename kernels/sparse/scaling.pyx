"""Diagonal scaling of a matrix."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt

from pipm.kernels.runtime.buffers cimport length, readable, writable
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.sparse.matrix cimport SparseMatrix
from pipm.kernels.sparse.vectors cimport fill

# An entry this far below its row's or column's largest is noise, and must not set the scale.
cdef double NEGLIGIBLE = 1e-8


cdef double power_of_two(double value) noexcept nogil:
    """The power of two nearest in ratio; scaling by one changes no digit."""
    cdef int exponent
    cdef double fraction = frexp(value, &exponent)
    return ldexp(1, exponent if fraction * fraction > 0.5 else exponent - 1)


def equilibrate(
    SparseMatrix A, int geometric_passes, int ruiz_passes, row_halo=None, column_halo=None
):
    """Powers of two r and c such that diag(r) A diag(c) is balanced.

    Geometric passes centre each row's and column's range of magnitudes on 1. Ruiz's passes then
    divide each by the square root of its largest entry, which takes those entries to 1.

    A may be one rank's block. A halo's `maximize` takes the largest over all that hold a line.
    Whole lines need none.
    """
    cdef Side rows = Side(A.rows, row_halo), columns = Side(A.columns, column_halo)
    for _ in range(geometric_passes):
        find_row_ranges(A, rows, columns.scale)
        rows.centre()
        find_column_ranges(A, rows.scale, columns)
        columns.centre()
    for _ in range(ruiz_passes):
        find_peaks(A, rows, columns)
        rows.divide_by_root()
        columns.divide_by_root()
    return rows.rounded(), columns.rounded()


@cython.final
cdef class Side:
    """The rows or the columns: the scale of each, and the extremes of its entries."""

    cdef Py_ssize_t size
    cdef object scales, highs, minus_lows, halo
    cdef double* scale
    cdef double* high
    cdef double* minus_low

    def __init__(self, Py_ssize_t size, halo):
        self.size, self.halo = size, halo
        self.scales, self.highs, self.minus_lows = np.empty(size), np.empty(size), np.empty(size)
        self.scale, self.high = writable(self.scales, 0), writable(self.highs, 0)
        self.minus_low = writable(self.minus_lows, 0)
        fill(1, self.scales)

    cdef share(self, extremes):
        if self.halo is not None:
            self.halo.maximize(extremes)

    cdef centre(self):
        self.share(self.highs)
        self.share(self.minus_lows)
        cdef Py_ssize_t k
        cdef double low, high
        released = release_for(self.size)
        for k in range(self.size):
            high = self.high[k] if self.high[k] else 1
            low = min(max(-self.minus_low[k], NEGLIGIBLE * high), high)
            self.scale[k] = 1 / (sqrt(low) * sqrt(high))
        reacquire(released)

    cdef divide_by_root(self):
        cdef Py_ssize_t k
        self.share(self.highs)
        released = release_for(self.size)
        for k in range(self.size):
            self.scale[k] /= sqrt(self.high[k] if self.high[k] else 1)
        reacquire(released)

    cdef rounded(self):
        cdef Py_ssize_t k
        released = release_for(self.size)
        for k in range(self.size):
            self.scale[k] = power_of_two(self.scale[k])
        reacquire(released)
        return self.scales


cdef void find_row_ranges(SparseMatrix A, Side rows, const double* c) noexcept:
    cdef double* high = rows.high
    cdef double* minus_low = rows.minus_low
    cdef Py_ssize_t i, j, p
    cdef double entry
    released = release_for(A.nnz)
    for i in range(A.rows):
        minus_low[i], high[i] = -INFINITY, 0
    for j in range(A.columns):
        for p in range(A.start[j], A.start[j + 1]):
            i, entry = A.index[p], fabs(A.value[p]) * c[j]
            if entry:
                minus_low[i], high[i] = max(minus_low[i], -entry), max(high[i], entry)
    reacquire(released)


cdef void find_column_ranges(SparseMatrix A, const double* r, Side columns) noexcept:
    cdef Py_ssize_t j, p
    cdef double entry, least, most
    released = release_for(A.nnz)
    for j in range(A.columns):
        least, most = INFINITY, 0
        for p in range(A.start[j], A.start[j + 1]):
            entry = fabs(A.value[p]) * r[A.index[p]]
            if entry:
                least, most = min(least, entry), max(most, entry)
        columns.minus_low[j], columns.high[j] = -least, most
    reacquire(released)


cdef void find_peaks(SparseMatrix A, Side rows, Side columns) noexcept:
    cdef const double* r = rows.scale
    cdef const double* c = columns.scale
    cdef double* high = rows.high
    cdef Py_ssize_t i, j, p
    cdef double entry, most
    released = release_for(A.nnz)
    for i in range(A.rows):
        high[i] = 0
    for j in range(A.columns):
        most = 0
        for p in range(A.start[j], A.start[j + 1]):
            i = A.index[p]
            entry = fabs(A.value[p]) * r[i] * c[j]
            high[i], most = max(high[i], entry), max(most, entry)
        columns.high[j] = most
    reacquire(released)


def peaks(SparseMatrix A, row_halo, column_halo):
    """The largest magnitude in each row and in each column."""
    cdef Side rows = Side(A.rows, row_halo), columns = Side(A.columns, column_halo)
    find_peaks(A, rows, columns)
    rows.share(rows.highs)
    columns.share(columns.highs)
    return rows.highs, columns.highs


def nearer_ends(lower, upper, bint equal_only=False):
    """The magnitude of each interval's end nearer to zero, or 0 where that is infinite.

    With `equal_only` it is also 0 for all but the intervals of one point.
    """
    cdef Py_ssize_t i, size = length(lower)
    result = np.empty(size)
    cdef const double* low = readable(lower, size)
    cdef const double* high = readable(upper, size)
    cdef double* ends = writable(result, size)
    for i in range(size):
        ends[i] = min(fabs(low[i]), fabs(high[i]))
        if ends[i] == INFINITY or (equal_only and low[i] != high[i]):
            ends[i] = 0
    return result


def largest_below(tuple terms, double limit):
    """The largest magnitude below the limit among the values of pairs (values, scales)."""
    cdef const double* values
    cdef Py_ssize_t i
    cdef double most = 0
    for vector, _ in terms:
        values = readable(vector, 0)
        for i in range(length(vector)):
            if most < fabs(values[i]) < limit:
                most = fabs(values[i])
    return most


def exponent_sum(tuple terms, double least, double most):
    """(sum of the binary exponents, count) of values times scales, where least < |value| < most."""
    cdef const double* values
    cdef const double* scale
    cdef Py_ssize_t i, count = 0
    cdef double value, total = 0
    cdef int exponent
    for vector, scales in terms:
        values, scale = readable(vector, 0), readable(scales, length(vector))
        for i in range(length(vector)):
            value = fabs(values[i] * scale[i])
            if least < fabs(values[i]) < most and 0 < value < INFINITY:
                frexp(value, &exponent)
                total += exponent
                count += 1
    return total, count
