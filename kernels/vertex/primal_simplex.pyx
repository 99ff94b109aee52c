"""The primal simplex method, with Devex pricing."""

cimport cython
from libc.math cimport INFINITY, fabs

from pipm.kernels.vertex.pricing cimport rank
from pipm.kernels.vertex.ratio_tests cimport UNBLOCKED, Block, primal_ratio
from pipm.kernels.vertex.simplex cimport Simplex
from pipm.kernels.vertex.tableau cimport EXCHANGED, REJECTED, Tableau, dual_violation, is_basic

cdef double MOST_WEIGHT = 1e8  # Devex weights only grow; beyond this they start again


@cython.final
cdef class PrimalSimplex(Simplex):
    """Removes the dual violations. It shifts bounds to be rid of the primal ones, and by a random
    `perturbation` more so that it does not stall; `Tableau.restore` undoes both."""

    cdef double perturbation
    cdef double* weight  # an estimate of the squared length of each nonbasic variable's edge

    def __init__(self, Tableau tableau, double tolerance, double perturbation):
        cdef int j
        self.perturbation, self.weight = perturbation, self.doubles(tableau.variables)
        for j in range(tableau.variables):
            self.weight[j] = 1
        super().__init__(tableau, tolerance)

    cdef void restart(self) noexcept nogil:
        cdef int j
        self.t.solve_primal()
        self.t.solve_dual()
        for j in range(self.t.variables):
            if is_basic(self.t, j):
                self.make_room(j)
            self.price(j)

    cdef inline void price(self, int j) noexcept nogil:
        cdef double violation = dual_violation(self.t, j)
        if violation > self.tolerance and not self.aside[j]:
            rank(self.merits, j, violation * violation / self.weight[j])
        else:
            rank(self.merits, j, 0)

    cdef int iterate(self, int entering) except -1 nogil:
        cdef double sign = 1 if self.t.z[entering] < 0 else -1
        cdef double bound = self.t.upper[entering] if sign > 0 else self.t.lower[entering]
        cdef double limit = sign * (bound - self.t.x[entering])
        self.t.find_column(entering)
        cdef Block block = primal_ratio(self.t, sign, limit, self.tolerance)
        cdef int outcome, leaving = block.variable
        if leaving == UNBLOCKED and limit == INFINITY:
            self.set_aside(entering, fabs(self.t.z[entering]))
            return 0
        if leaving == UNBLOCKED:
            self.t.step_primal(sign * limit)
            self.t.set_value(entering, bound)
            self.price(entering)
            return 0
        self.t.find_row(leaving)
        outcome = self.t.exchange(leaving, entering, block.entry)
        if outcome == REJECTED:
            self.set_aside(entering, fabs(self.t.z[entering]))
        if outcome != EXCHANGED:
            return 0
        self.t.step_primal(sign * block.length)
        self.t.set_value(entering, self.t.x[entering] + sign * block.length)
        self.make_room(entering)
        self.leave(leaving, sign * block.entry > 0)
        self.step_dual(leaving, entering, block.entry)
        return 0

    cdef void make_room(self, int j) noexcept nogil:
        """Moves a basic variable's bounds away from it, unless an earlier move still suffices."""
        cdef double x = self.t.x[j]
        if self.t.given_lower[j] == self.t.given_upper[j]:
            return
        if x - self.t.lower[j] < self.perturbation and self.t.lower[j] == self.t.given_lower[j]:
            self.t.lower[j] = x - self.perturbation * self.t.random()
        if self.t.upper[j] - x < self.perturbation and self.t.upper[j] == self.t.given_upper[j]:
            self.t.upper[j] = x + self.perturbation * self.t.random()

    cdef void leave(self, int j, bint at_lower) noexcept nogil:
        """The bound comes to the variable if that is beyond it, so that the rows still hold."""
        if self.t.lower[j] == self.t.upper[j]:
            self.t.lower[j] = self.t.upper[j] = self.t.x[j]
        elif at_lower:
            self.t.lower[j] = min(self.t.lower[j], self.t.x[j])
        else:
            self.t.upper[j] = max(self.t.upper[j], self.t.x[j])
        self.t.set_value(j, self.t.lower[j] if at_lower else self.t.upper[j])

    cdef void step_dual(self, int leaving, int entering, double entry) noexcept nogil:
        cdef double weight = self.weight[entering] / (entry * entry), value
        cdef int k, j
        self.t.step_dual(leaving, self.t.z[entering] / entry)
        self.t.z[entering] = 0
        if weight > MOST_WEIGHT:
            weight = 1
            for j in range(self.t.variables):
                self.weight[j] = 1
                self.price(j)
        for k in range(self.t.row.count):
            j, value = self.t.row.index[k], self.t.row.value[k]
            self.weight[j] = max(self.weight[j], weight * value * value)
            self.price(j)
        self.weight[leaving] = max(weight, 1.0)
        self.price(leaving)
