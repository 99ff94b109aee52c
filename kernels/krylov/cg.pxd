cimport cython

from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.krylov.meter cimport Poll
from pipm.kernels.krylov.smoothing cimport Smoothing
from pipm.kernels.krylov.space cimport Space
from pipm.kernels.runtime.arena cimport Arena


@cython.final
cdef class CG(Arena):
    cdef Space space
    cdef Smoothing smoothing
    cdef Poll poll
    cdef double divergence
    cdef readonly object residual
    cdef readonly object steps, energies  # of the latest solve, as many as there is room for
    cdef readonly Py_ssize_t iterations
    cdef double* x
    cdef double* r
    cdef double* z  # P^-1 r, and then the image of p
    cdef double* p
    cdef const double* diagonal  # P^-1 if it is one, and otherwise NULL
    cdef double step, ratio  # a and b
    cdef bint last  # whether the pass ends the solve

    cdef bint run(
        self, Map matrix, Map preconditioner, const double* rhs, double* x, double tolerance,
        Py_ssize_t limit,
    ) except -1 nogil
    cdef void descend(self, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil
    cdef void turn(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil
