from pipm.kernels.runtime.team cimport Team

cpdef int shared_copy(Team team, source, out) except -1 nogil
cpdef double combination(
    Team team, double a, x, double b, y, out, against=*
) except? -1 nogil
cpdef int add_constant(Team team, double constant, out) except -1 nogil
cpdef double floored_weights(
    Team team, h, double floor, q, double scale, weights
) except? -1 nogil
cpdef int floored(Team team, h, double floor, out) except -1 nogil
cpdef double row_residual(Team team, rhs, double scale, diagonal, v, image) except? -1 nogil
cpdef int add_diagonal_product(Team team, double scale, diagonal, v, out) except -1 nogil
