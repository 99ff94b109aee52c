from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.ldl.panels cimport Panel, Panels
from pipm.kernels.runtime.team cimport Team


cdef class Substitution:
    cdef Arena arena
    cdef Panels factor
    cdef Team team
    cdef const int[::1] bounds
    cdef const int[::1] owners
    cdef double** buffers
    cdef double** partial_sums
    cdef double* x
    cdef const Panel* shared  # the panel that the team is working on

    cdef void sweep(self, double* x, bint forwards, bint backwards) noexcept nogil
    cdef void solve_links(self, double* x) noexcept nogil
