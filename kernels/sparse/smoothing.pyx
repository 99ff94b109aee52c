"""The vector passes of minimal residual smoothing, in the norm that `weights` gives (None: 1)."""

from libc.math cimport fabs

from pipm.kernels.runtime.buffers cimport readable, writable


cdef const double* optional(vector, Py_ssize_t size) except? NULL:
    if vector is None:
        return NULL
    return readable(vector, size)


def separation(smoothed, residual, weights, sums):
    """sums = (s's, s'(s - r), |s - r|^2)"""
    cdef Py_ssize_t i, size = len(smoothed)
    cdef const double* s = readable(smoothed, size)
    cdef const double* r = readable(residual, size)
    cdef const double* w = optional(weights, size)
    cdef double squares = 0, along = 0, distance = 0, entry, change
    with nogil:
        for i in range(size):
            entry, change = s[i], s[i] - r[i]
            if w:
                entry, change = w[i] * entry, w[i] * change
            squares += entry * entry
            along += entry * change
            distance += change * change
    sums[0], sums[1], sums[2] = squares, along, distance


def approach(double fraction, target, out):
    """out += fraction (target - out)"""
    cdef Py_ssize_t i, size = len(out)
    cdef const double* goal = readable(target, size)
    cdef double* v = writable(out, size)
    with nogil:
        for i in range(size):
            v[i] += fraction * (goal[i] - v[i])


def excess_squares(vector, allowed, double slack, scale):
    """The sum of (scale max(|vector| - slack allowed, 0))^2"""
    cdef Py_ssize_t i, size = len(vector)
    cdef const double* v = readable(vector, size)
    cdef const double* free = readable(allowed, size)
    cdef const double* weight = readable(scale, size)
    cdef double squares = 0, excess
    with nogil:
        for i in range(size):
            excess = fabs(v[i]) - slack * free[i]
            excess = weight[i] * (0.5 * (excess + fabs(excess)))  # keeps a NaN
            squares += excess * excess
    return squares
