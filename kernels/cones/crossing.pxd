cimport cython

from pipm.kernels.ipm.point cimport Point
from pipm.kernels.runtime.team cimport Span


@cython.final
cdef class Crossing:
    cdef Point point
    cdef object reduce, counts
    cdef double most_pairs, reach
    # The operands of the current pass.
    cdef const double* v
    cdef double* dv
    cdef double* partner_change
    cdef double step, longest, largest, most_haste

    cpdef double lengthen(
        self, Point direction, bint dual, double step, double most_s, double most_z
    ) except -1 nogil
    cdef void count_crossings(self, Span pairs) noexcept nogil
    cdef void hold_back(self, Span pairs) noexcept nogil
