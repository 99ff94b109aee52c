"""Runs of a vector's entries: run k has the `places` from starts[k] up to the next start."""

import numpy as np

from libc.math cimport hypot, isfinite, sqrt


cdef inline Py_ssize_t end_of(
    const int[::1] places, const int[::1] starts, Py_ssize_t k
) noexcept nogil:
    return starts[k + 1] if k + 1 < starts.shape[0] else places.shape[0]


def maximize_runs(double[::1] v, const int[::1] places, const int[::1] starts):
    cdef Py_ssize_t e, k
    cdef double most
    with nogil:
        for k in range(starts.shape[0]):
            most = v[places[starts[k]]]
            for e in range(starts[k], end_of(places, starts, k)):
                most = max(most, v[places[e]])
            for e in range(starts[k], end_of(places, starts, k)):
                v[places[e]] = most


def tail_norms(const double[::1] v, const int[::1] places, const int[::1] starts):
    """Of each run without its first entry."""
    result = np.empty(starts.shape[0])
    cdef double[::1] norms = result
    cdef Py_ssize_t e, k
    cdef double squares
    with nogil:
        for k in range(starts.shape[0]):
            squares = 0
            for e in range(starts[k] + 1, end_of(places, starts, k)):
                squares += v[places[e]] * v[places[e]]
            norms[k] = sqrt(squares)
            if not isfinite(squares):
                norms[k] = 0
                for e in range(starts[k] + 1, end_of(places, starts, k)):
                    norms[k] = hypot(norms[k], v[places[e]])
    return result
