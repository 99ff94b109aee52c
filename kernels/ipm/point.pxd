cimport cython

from pipm.kernels.runtime.team cimport Team


@cython.final
cdef class Point:
    cdef Team team
    cdef readonly object values, x, y, s, z
    cdef Py_ssize_t columns, rows, pairs
    # The four parts again, for compiled loops.
    cdef double* xs
    cdef double* ys
    cdef double* ss
    cdef double* zs

    cpdef int clear(self) except -1 nogil
    cpdef int assign(self, Point other) except -1 nogil
    cpdef int assign_unknowns(self, Point other) except -1 nogil
    cpdef int move(self, Point direction, double primal_step, double dual_step) except -1 nogil
    cpdef int blend(self, Point other, double primal_weight, double dual_weight) except -1 nogil
