"""The solves with a basis, as maps."""

import numpy as np

cimport cython

from pipm.kernels.basis.lu cimport BasisLU
from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.runtime.buffers cimport readable, writable


@cython.final
cdef class BasisInverse(Map):
    """(B D_B)^-1 or its transpose, for as long as B stays freshly factored. Without weights, D = I.
    """

    cdef BasisLU lu
    cdef bint transposed
    cdef object held
    cdef double* scale  # 1 / (pivot D_B)

    def __init__(self, BasisLU lu not None, weights=None, bint transposed=False):
        cdef const double* D = NULL
        cdef Py_ssize_t k
        if weights is not None:
            D = readable(weights, lu.matrix.columns)
        self.lu, self.transposed, self.held = lu, transposed, np.empty(lu.size)
        self.rows = self.columns = lu.size
        self.scale = writable(self.held, lu.size)
        for k in range(lu.size):
            self.scale[k] = 1 / (lu.pivot[k] * (D[lu.column_at[k]] if D else 1))

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        cdef const double* scale = self.scale
        cdef const int* places = self.lu.slot_of_row if self.transposed else self.lu.row_at
        cdef double* dense = self.lu.dense
        cdef Py_ssize_t k
        if self.transposed:
            for k in range(self.rows):
                dense[k] = scale[k] * v[k]
            self.lu.upper.solve_transposed(dense)
            self.lu.lower.solve(dense)
            for k in range(self.rows):
                out[k] = dense[places[k]]
        else:
            for k in range(self.rows):
                out[k] = v[places[k]]
            self.lu.lower.solve_transposed(out)
            self.lu.upper.solve(out)
            for k in range(self.rows):
                out[k] *= scale[k]
