"""Linear maps that run without the GIL, and the adapter for those written in Python."""

from functools import partial

import numpy as np

cimport cython
from libc.string cimport memcpy

from pipm.kernels.krylov.loops cimport times
from pipm.kernels.runtime.buffers cimport length, readable, writable


cdef class Map:
    """The identity. Subclasses replace `apply`; Python calls any of them as map(v, out)."""

    def __init__(self, Py_ssize_t size):
        self.rows = self.columns = size

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        memcpy(out, v, self.rows * sizeof(double))

    def __call__(self, v, out):
        cdef const double* operand = readable(v, self.columns)
        cdef double* image = writable(out, self.rows)
        with nogil:
            self.apply(operand, image)


@cython.final
cdef class Diagonal(Map):
    """It follows changes of the vector. CG fuses such a preconditioner into its own passes."""

    def __init__(self, vector):
        self.rows = self.columns = length(vector)
        self.vector, self.entries = vector, readable(vector, self.rows)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        times(self.rows, self.entries, v, out)


@cython.final
cdef class Replay(Map):
    """Makes calls that were prepared once, which read the vector v and write `out`.

    If they are compiled, no Python runs.
    """

    cdef list calls
    cdef object v, out

    def __init__(self, calls, v, out):
        self.calls, self.v, self.out = list(calls), v, out
        self.rows, self.columns = length(out), length(v)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        memcpy(writable(self.v, self.columns), v, self.columns * sizeof(double))
        with gil:
            replay(self.calls)
        memcpy(out, readable(self.out, self.rows), self.rows * sizeof(double))


cpdef int replay(calls) except -1:
    for call in calls:
        call()


cpdef Map as_map(function, Py_ssize_t rows, Py_ssize_t columns):
    """A `Map` as it is, and any other function (v, out) on copies, which it may spoil."""
    if not isinstance(function, Map):
        v, out = np.empty(columns), np.zeros(rows)
        return Replay([partial(function, v, out)], v, out)
    if (function.rows, function.columns) != (rows, columns):
        raise ValueError(
            f"expected a map of {rows} x {columns}, not {function.rows} x {function.columns}"
        )
    return function
