"""Sums of products in twice the working precision, for where their terms cancel."""

import numpy as np

from libc.math cimport fma, isfinite

from pipm.kernels.runtime.buffers cimport readable, writable
from pipm.kernels.sparse.matrix cimport SparseMatrix


def compensated_products(SparseMatrix A, vector, constants):
    """constants + A'vector, as if it were rounded only once."""
    result = np.empty(A.columns)
    cdef const double* v = readable(vector, A.rows)
    cdef const double* constant = readable(constants, A.columns)
    cdef double* out = writable(result, A.columns)
    cdef double total, carry, term, rounded, taken
    cdef Py_ssize_t j, p
    with nogil:
        for j in range(A.columns):
            total, carry = constant[j], 0
            for p in range(A.start[j], A.start[j + 1]):
                term = A.value[p] * v[A.index[p]]
                rounded = total + term
                taken = rounded - total
                carry += (total - (rounded - taken)) + (term - taken)
                carry += fma(A.value[p], v[A.index[p]], -term)
                total = rounded
            out[j] = total + carry if isfinite(carry) else total
    return result
