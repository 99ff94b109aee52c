cimport cython

from pipm.kernels.ipm.point cimport Point
from pipm.kernels.ipm.totals cimport Totals
from pipm.kernels.runtime.team cimport Span


@cython.final
cdef class Conditions:
    cdef Point point
    cdef readonly object Ax, Aty, Qx, Etz  # inputs of `measure`, which overwrites the first two
    cdef readonly object primal, dual, h
    cdef readonly object tally  # the `totals`, as a vector
    cdef Totals* totals
    cdef tuple given
    # The vectors again, for compiled loops.
    cdef const double* c
    cdef const double* b
    cdef const double* row_scale
    cdef const double* column_scale
    cdef double* qx
    cdef double* etz
    cdef double* primals
    cdef double* duals
    cdef double* hs
    cdef double rho, damping  # the operands of `regularize`

    cpdef int measure(self) except -1 nogil
    cpdef int pull_x(self, double rho, estimate) except -1 nogil
    cpdef int pull_y(self, double delta, estimate) except -1 nogil
    cpdef int regularize(self, double rho, double damping) except -1 nogil
    cdef void measure_rows(self, Span rows) noexcept nogil
    cdef void measure_columns(self, Span columns) noexcept nogil
    cdef void regularize_columns(self, Span columns) noexcept nogil
