from pipm.kernels.runtime.team cimport Team


cdef class Products:
    cdef readonly Team team  # for passes over its vectors
    cdef object operator
    cdef readonly Py_ssize_t rows, columns
    cdef readonly bint has_hessian
    cdef double pair[2]

    cdef int multiply(self, x, out) except -1 nogil
    cdef int multiply_transposed(self, y, out) except -1 nogil
    cdef int multiply_hessian(self, x, out) except -1 nogil
    cdef int normal_diagonal(self, weights, out) except -1 nogil
    cdef int reduce(self, values, int sums) except -1 nogil
    cdef double sum(self, double value) except? -1 nogil
    cdef const double* sums(self, double first, double second) except NULL nogil
    cdef double max(self, double value) except? -1 nogil
    cdef int check_deadline(self) except -1 nogil
