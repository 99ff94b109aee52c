"""The loop that the primal and the dual simplex method share."""

from pipm.kernels.vertex.pricing cimport NONE, rank


cdef class Simplex(Arena):
    """Pivots until no variable has a violation of one kind above the tolerance."""

    def __init__(self, Tableau tableau, double tolerance):
        self.t, self.tolerance, self.merits = tableau, tolerance, Merits(tableau.variables)
        self.aside = <unsigned char*>self.zeros(tableau.variables, 1)
        with nogil:
            self.restart()

    def run(self, int steps):
        """Returns whether it has ended within so many steps; if not, another call goes on."""
        cdef int _, chosen = NONE, factorizations
        with nogil:
            for _ in range(steps):
                chosen, factorizations = self.merits.best(), self.t.lu.factorizations
                if chosen == NONE:
                    break
                self.iterate(chosen)
                self.t.renew_if_worn()
                if self.t.lu.factorizations > factorizations:
                    self.restart()
        return chosen == NONE

    @property
    def violated(self):
        return self.merits.positive

    cdef void restart(self) noexcept nogil:
        """Computes the point from the factors, and the merits of all variables."""

    cdef int iterate(self, int chosen) except -1 nogil:
        """One pivot for the chosen variable, which updates the merits that it changes."""
        return 0

    cdef void set_aside(self, int j, double violation) noexcept nogil:
        self.aside[j], self.unmended = True, max(self.unmended, violation)
        rank(self.merits, j, 0)
