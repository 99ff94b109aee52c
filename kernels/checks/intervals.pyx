"""Errors of a primal-dual point against a set of intervals."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, isnan

from pipm.kernels.runtime.buffers cimport length, readable, writable
from pipm.kernels.runtime.zeros cimport zeros


@cython.final
cdef class IntervalErrors:
    """Checks lower <= value <= upper with its multipliers.

    `outside` has each value's distance from its interval, and `unsupported` each multiplier that
    pushes on an absent bound. `support` is the multipliers' part of the dual objective, whose
    magnitudes add up to `support_terms`. `errors` has each entry's largest `relative` error so far.
    """

    cdef readonly object outside, unsupported, errors
    cdef readonly double support, support_terms

    def __init__(self, values, multipliers, lower, upper):
        cdef Py_ssize_t i, size = length(values)
        cdef const double* value = readable(values, size)
        cdef const double* multiplier = readable(multipliers, size)
        cdef const double* low = readable(lower, size)
        cdef const double* high = readable(upper, size)
        self.outside, self.unsupported, self.errors = np.empty(size), zeros(size), zeros(size)
        cdef double* outside = writable(self.outside, size)
        cdef double* unsupported = writable(self.unsupported, size)
        cdef double bound, support = 0, terms = 0
        for i in range(size):
            outside[i] = max(0, low[i] - value[i], value[i] - high[i])
            bound = low[i] if multiplier[i] > 0 else high[i]
            if fabs(bound) < INFINITY:
                support += multiplier[i] * bound
                terms += fabs(multiplier[i] * bound)
            else:
                unsupported[i] = fabs(multiplier[i])
        self.support, self.support_terms = support, terms

    def relative(self, errors, double unit, terms, double slack, double most):
        """The largest of errors / min(slack (unit + |terms|), most). A NaN counts as infinite."""
        cdef Py_ssize_t i, size = length(self.errors)
        cdef const double* absolute = readable(errors, size)
        cdef const double* term = readable(terms, size)
        cdef double* out = writable(self.errors, size)
        cdef double error, worst = 0
        for i in range(size):
            if absolute[i]:
                error = absolute[i] / min(slack * (unit + fabs(term[i])), most)
                if isnan(error):
                    error = INFINITY
                out[i], worst = max(out[i], error), max(worst, error)
        return worst


def stationarity_errors(costs, Qx, Aty, multipliers, terms):
    """|c + Qx - A'y - z|. Adds |c| + |Qx| to the terms."""
    cdef Py_ssize_t j, size = length(costs)
    result = np.empty(size)
    cdef const double* c = readable(costs, size)
    cdef const double* curvature = readable(Qx, size)
    cdef const double* force = readable(Aty, size)
    cdef const double* z = readable(multipliers, size)
    cdef double* term = writable(terms, size)
    cdef double* error = writable(result, size)
    for j in range(size):
        error[j] = fabs(c[j] + curvature[j] - force[j] - z[j])
        term[j] += fabs(c[j]) + fabs(curvature[j])
    return result


def effect(values, errors):
    """The sum of |values| times errors."""
    cdef Py_ssize_t i, size = length(values)
    cdef const double* value = readable(values, size)
    cdef const double* error = readable(errors, size)
    cdef double total = 0
    for i in range(size):
        total += fabs(value[i]) * error[i]
    return total


def cap_units(sums, double empty):
    """In place: each sum, but 1 if it is more than 1, or no more than `empty`."""
    cdef double* unit = writable(sums, 0)
    cdef Py_ssize_t i
    for i in range(length(sums)):
        if not empty < unit[i] < 1:
            unit[i] = 1


def has_empty_interval(lower, upper):
    cdef Py_ssize_t i, size = length(lower)
    cdef const double* low = readable(lower, size)
    cdef const double* high = readable(upper, size)
    for i in range(size):
        if low[i] > high[i] or low[i] == INFINITY or high[i] == -INFINITY:
            return True
    return False
