cimport cython

from pipm.kernels.ipm.products cimport Products
from pipm.kkt.protocol cimport Accuracy, NewtonMatrix


@cython.final
cdef class NewtonProduct:
    cdef Products _products
    cdef readonly Py_ssize_t split, size
    cdef readonly object error, dual_error, primal_error
    cdef readonly double dual_ratio, primal_ratio
    cdef object _curvature

    cpdef int first_row(self, NewtonMatrix matrix, dx, dy, out) except -1 nogil
    cdef int _subtract_curvature(self, dx, out) except -1 nogil
    cpdef int second_row(self, NewtonMatrix matrix, dx, dy, out) except -1 nogil
    cpdef double residual_ratio(
        self, NewtonMatrix matrix, f, g, dx, dy, Accuracy accuracy
    ) except -1 nogil
