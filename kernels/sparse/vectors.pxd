cdef inline double dot_run(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    # Four sums break the chain of dependent additions, in a fixed order.
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t i
    for i in range(0, size - 3, 4):
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(size - size % 4, size):
        s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)


cpdef double dot(first, second) except? -1 nogil
cpdef int fill(double value, out) except -1 nogil
cpdef int copy(source, out) except -1 nogil
cpdef int combine(double alpha, a, double beta, out) except -1 nogil
cpdef int subtract_product(d, v, out) except -1 nogil
cpdef int add_product(d, v, out) except -1 nogil
cpdef int clip(double value, lower, upper, out) except -1 nogil
cpdef double residual(rhs, image) except? -1 nogil
cpdef double magnitude(vector) except -1 nogil
