cimport cython

# The layout of the rates of several blends: one entry to sum, then the primal and the dual rates.
cdef enum:
    POISON = 0  # 0, or NaN if the direction is not finite
    FIRST_RATE = 1


@cython.final
cdef class Blends:
    cdef readonly object weights, rates
    cdef readonly double primal_step, primal_weight, dual_step, dual_weight
    cdef bint equal_steps

    cpdef bint choose(self, double primal_step, double dual_step, double worth) except -1 nogil
