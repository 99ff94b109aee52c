cimport cython

from pipm.kernels.krylov.space cimport Space
from pipm.kernels.runtime.arena cimport Arena

cdef enum:
    SEPARATION = 3  # the first sums of a pass are those of `add_terms`


@cython.final
cdef class Smoothing(Arena):
    cdef Space space
    cdef object goal
    cdef double* y
    cdef double* s
    cdef const double* x  # the iterate and the residual that it follows
    cdef const double* r
    # Of an entrywise goal, and NULL without one.
    cdef const double* weights
    cdef const double* allowed
    cdef const double* scale
    cdef double reach  # no residual meets that goal with a larger weighted sum of squares
    cdef Py_ssize_t seen, first  # iterates so far, and the one at which y begins
    cdef double fraction  # t of the next `move`
    cdef double squares  # |s|^2 after it
    cdef double tolerance
    cdef bint converged

    cdef void restart(self, double tolerance) noexcept nogil
    cdef void add_terms(self, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil
    cdef int judge(self, const double* sums) except -1 nogil
    cdef void move(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef void replace_if_better(self, double* x, double squares) noexcept nogil
