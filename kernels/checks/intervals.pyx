"""Passes over sets of intervals."""

from libc.math cimport INFINITY

from pipm.kernels.runtime.buffers cimport length, readable, writable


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
