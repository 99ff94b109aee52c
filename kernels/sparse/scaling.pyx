"""Diagonal scaling of a matrix."""

import numpy as np

from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt

from pipm.kernels.sparse.matrix cimport SparseMatrix

# An entry this far below its row's or column's largest is noise, and must not set the scale.
cdef double NEGLIGIBLE = 1e-8


cdef double power_of_two(double value) noexcept nogil:
    """The power of two nearest in ratio; scaling by one changes no digit."""
    cdef int exponent
    cdef double fraction = frexp(value, &exponent)
    return ldexp(1, exponent if fraction * fraction > 0.5 else exponent - 1)


def equilibrate(SparseMatrix A, int geometric_passes, int ruiz_passes, row_halo, column_halo):
    """Powers of two r and c such that diag(r) A diag(c) is balanced.

    Geometric passes centre each row's and column's range of magnitudes on 1. Ruiz's passes then
    divide each by the square root of its largest entry, which takes those entries to 1.

    A may be one rank's block. A halo's `maximize` takes the largest over all that hold a line.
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


cdef class Side:
    """The rows or the columns: the scale of each, and the extremes of its entries."""

    cdef double[::1] scale, high, minus_low
    cdef object halo

    def __init__(self, Py_ssize_t size, halo):
        self.scale, self.high, self.minus_low = np.ones(size), np.empty(size), np.empty(size)
        self.halo = halo

    cdef centre(self):
        cdef Py_ssize_t k
        cdef double low, high
        self.halo.maximize(self.high.base)
        self.halo.maximize(self.minus_low.base)
        for k in range(self.scale.shape[0]):
            high = self.high[k]
            low = max(-self.minus_low[k], NEGLIGIBLE * high)
            self.scale[k] = 1 / (sqrt(low) * sqrt(high)) if high > 0 else 1

    cdef divide_by_root(self):
        cdef Py_ssize_t k
        self.halo.maximize(self.high.base)
        for k in range(self.scale.shape[0]):
            if self.high[k] > 0:
                self.scale[k] /= sqrt(self.high[k])

    cdef rounded(self):
        cdef Py_ssize_t k
        for k in range(self.scale.shape[0]):
            self.scale[k] = power_of_two(self.scale[k])
        return self.scale.base


cdef void find_row_ranges(SparseMatrix A, Side rows, const double[::1] c) noexcept:
    cdef double[::1] high = rows.high, minus_low = rows.minus_low
    cdef Py_ssize_t i, j, p
    cdef double entry
    with nogil:
        minus_low[:] = -INFINITY
        high[:] = 0
        for j in range(A.columns):
            for p in range(A.start[j], A.start[j + 1]):
                i, entry = A.index[p], fabs(A.value[p]) * c[j]
                if entry:
                    minus_low[i], high[i] = max(minus_low[i], -entry), max(high[i], entry)


cdef void find_column_ranges(SparseMatrix A, const double[::1] r, Side columns) noexcept:
    cdef Py_ssize_t j, p
    cdef double entry, least, most
    with nogil:
        for j in range(A.columns):
            least, most = INFINITY, 0
            for p in range(A.start[j], A.start[j + 1]):
                entry = fabs(A.value[p]) * r[A.index[p]]
                if entry:
                    least, most = min(least, entry), max(most, entry)
            columns.minus_low[j], columns.high[j] = -least, most


cdef void find_peaks(SparseMatrix A, Side rows, Side columns) noexcept:
    cdef double[::1] r = rows.scale, c = columns.scale, high = rows.high
    cdef Py_ssize_t i, j, p
    cdef double entry, most
    with nogil:
        high[:] = 0
        for j in range(A.columns):
            most = 0
            for p in range(A.start[j], A.start[j + 1]):
                i = A.index[p]
                entry = fabs(A.value[p]) * r[i] * c[j]
                high[i], most = max(high[i], entry), max(most, entry)
            columns.high[j] = most


def peaks(SparseMatrix A, row_halo, column_halo):
    """The largest magnitude in each row and in each column."""
    cdef Side rows = Side(A.rows, row_halo), columns = Side(A.columns, column_halo)
    find_peaks(A, rows, columns)
    row_halo.maximize(rows.high.base)
    column_halo.maximize(columns.high.base)
    return rows.high.base, columns.high.base


def nearer_ends(const double[::1] lower, const double[::1] upper):
    """The magnitude of each interval's end nearer to zero, or 0 where that is infinite."""
    result = np.empty(lower.shape[0])
    cdef double[::1] ends = result
    cdef Py_ssize_t i
    for i in range(lower.shape[0]):
        ends[i] = min(fabs(lower[i]), fabs(upper[i]))
        if ends[i] == INFINITY:
            ends[i] = 0
    return result


def exponent_sum(const double[::1] values, const double[::1] scale, double least, double most):
    """(sum of the binary exponents, count) of values times scale, where least < |value| < most."""
    cdef Py_ssize_t i, count = 0
    cdef double value, total = 0
    cdef int exponent
    for i in range(values.shape[0]):
        value = fabs(values[i] * scale[i])
        if least < fabs(values[i]) < most and 0 < value < INFINITY:
            frexp(value, &exponent)
            total += exponent
            count += 1
    return total, count
