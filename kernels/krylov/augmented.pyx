"""The first block of an augmentation preconditioner, from a factor of the saddle matrix."""

cimport cython
from libc.string cimport memcpy, memset

from pipm.kernels.krylov.loops cimport add_multiple, inner
from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.runtime.arena cimport Arena


@cython.final
cdef class RefinedBlock(Map):
    """v = (H + A'A / gamma)^-1 r, where `inverse` is that of [-H A'; A gamma I].

    With (-v, w) its image of (r, 0), the error e = gamma w - A v is solved for again until
    e'e / gamma <= tolerance^2 r'v. The `summation` of two numbers is over the ranks.
    """

    cdef Map inverse, A, summation
    cdef Arena arena
    cdef double gamma, tolerance
    cdef int most_refinements
    cdef double* rhs
    cdef double* solution
    cdef double* change

    def __init__(
        self, Map inverse not None, Map A not None, Map summation not None, double gamma,
        double tolerance, int most_refinements,
    ):
        self.inverse, self.A, self.summation, self.arena = inverse, A, summation, Arena()
        self.gamma, self.tolerance, self.most_refinements = gamma, tolerance, most_refinements
        self.rows = self.columns = A.columns
        self.rhs = self.arena.doubles(3 * inverse.rows)
        self.solution, self.change = self.rhs + inverse.rows, self.rhs + 2 * inverse.rows

    cdef int apply(self, const double* r, double* out) except -1 nogil:
        cdef Py_ssize_t i, _turn, n = self.A.columns, m = self.A.rows
        cdef double* error = self.rhs + n
        cdef double[2] own, totals
        memcpy(self.rhs, r, n * sizeof(double))
        memset(error, 0, m * sizeof(double))
        self.inverse.apply(self.rhs, self.solution)
        memset(self.rhs, 0, n * sizeof(double))
        for _turn in range(self.most_refinements):
            self.A.apply(self.solution, error)
            add_multiple(m, self.gamma, self.solution + n, error)
            own[0], own[1] = inner(m, error, error) / self.gamma, -inner(n, r, self.solution)
            self.summation.apply(own, totals)
            if totals[0] <= self.tolerance * self.tolerance * totals[1]:
                break
            self.inverse.apply(self.rhs, self.change)
            add_multiple(n + m, -1, self.change, self.solution)
        for i in range(n):
            out[i] = -self.solution[i]
