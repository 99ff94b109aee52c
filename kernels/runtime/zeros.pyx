"""`np.zeros`, but holding on to the GIL where the vector is short; gil.pxd says why."""

import numpy as np

from libc.string cimport memset

from pipm.kernels.runtime.buffers cimport writable, writable_ints
from pipm.kernels.runtime.gil cimport LONG_LOOP

cdef object empty = np.empty, INT32 = np.dtype(np.int32)


cpdef zeros(Py_ssize_t size):
    if size >= LONG_LOOP:
        return np.zeros(size)
    result = empty(size)
    memset(writable(result, size), 0, size * sizeof(double))
    return result


cpdef zero_ints(Py_ssize_t size):
    if size >= LONG_LOOP:
        return np.zeros(size, INT32)
    result = empty(size, INT32)
    memset(writable_ints(result, size), 0, size * sizeof(int))
    return result
