"""The dual simplex method, with steepest-edge pricing and a ratio test that flips bounds."""

cimport cython
from libc.math cimport INFINITY, fabs

from pipm.kernels.basis.lu_triangle cimport SparseVector, clear, insert
from pipm.kernels.vertex.pricing cimport NONE, rank
from pipm.kernels.vertex.ratio_tests cimport dual_room, gather_blocking, harris_bound
from pipm.kernels.vertex.simplex cimport Simplex
from pipm.kernels.vertex.tableau cimport (
    EXCHANGED,
    FALLS,
    REJECTED,
    RISES,
    Tableau,
    dual_violation,
    primal_violation,
)

# Weights start at 1. One that proves this much too small was chosen unfairly, and competes again.
cdef double MOST_UNDERESTIMATE = 4
cdef double LEAST_WEIGHT = 1e-4  # the update of an inexact weight may cancel
cdef int MOST_FLIP_GROUPS = 32  # each takes a pass over the row
cdef double FAIR_PIVOT = 0.1  # of the largest in an earlier group: less is not worth a longer step
cdef double TOUCHED = 1e-300  # keeps a sum that has cancelled in the pattern


@cython.final
cdef class DualSimplex(Simplex):
    """Removes the primal violations. It shifts costs to be rid of the dual ones, and by a random
    `perturbation` more so that it does not stall; `Tableau.restore` undoes both."""

    cdef double perturbation
    cdef double* weight  # the squared norm of each basic variable's row of B^-1
    cdef int* places  # in the row; the first `flips` are those that the step passes
    cdef int flips

    def __init__(self, Tableau tableau, double tolerance, double perturbation):
        cdef int j, n = tableau.variables
        self.perturbation, self.weight = perturbation, self.doubles(n)
        self.places = self.ints(n + 1)
        for j in range(n):
            self.weight[j] = 1
            if tableau.moves[j] in (RISES, FALLS):
                shift_cost(tableau, j, perturbation * tableau.random())
        super().__init__(tableau, tolerance)

    cdef void restart(self) noexcept nogil:
        cdef int j
        self.t.solve_primal()
        self.t.solve_dual()
        for j in range(self.t.variables):
            if dual_violation(self.t, j):
                shift_cost(self.t, j, self.perturbation * self.t.random())
            self.price(j)

    cdef inline void price(self, int j) noexcept nogil:
        cdef double violation = primal_violation(self.t, j)
        if violation > self.tolerance and not self.aside[j]:
            rank(self.merits, j, violation * violation / self.weight[j])
        else:
            rank(self.merits, j, 0)

    cdef int iterate(self, int leaving) except -1 nogil:
        cdef double assumed = self.weight[leaving], entry, length, step
        cdef double sign = 1 if self.t.x[leaving] > self.t.upper[leaving] else -1
        cdef double bound = self.t.upper[leaving] if sign > 0 else self.t.lower[leaving]
        self.t.find_row(leaving)
        self.weight[leaving] = self.row_norm_squared()
        if self.weight[leaving] > MOST_UNDERESTIMATE * assumed:
            self.price(leaving)
            return 0
        cdef double violation = fabs(self.t.x[leaving] - bound)
        cdef int outcome, entering, place = self.choose_entering(sign, violation)
        if place == NONE:
            self.set_aside(leaving, violation)
            return 0
        entering, entry = self.t.row.index[place], self.t.row.value[place]
        self.flip_bounds()
        self.t.find_column(entering)
        self.update_weights(leaving, entering, entry)
        step = (self.t.x[leaving] - bound) / entry
        outcome = self.t.exchange(leaving, entering, entry)
        if outcome == REJECTED:
            self.set_aside(leaving, violation)
            self.restart()
        if outcome != EXCHANGED:
            return 0
        length = max(dual_room(self.t, entering, sign * entry), 0.0) / fabs(entry)
        self.t.step_dual(leaving, sign * length)
        shift_cost(self.t, entering, 0)
        self.t.set_value(entering, self.t.x[entering] + step)
        self.step_primal(step)
        self.t.set_value(leaving, bound)
        self.price(entering)
        self.price(leaving)
        return 0

    cdef double row_norm_squared(self) noexcept nogil:
        cdef double total = 0
        cdef int k, slot
        for k in range(self.t.lu.row.count):
            slot = self.t.lu.row.pattern[k]
            if slot < self.t.rows:
                total += self.t.lu.row.value[slot] * self.t.lu.row.value[slot]
        return total

    cdef int choose_entering(self, double sign, double slope) noexcept nogil:
        """The place of the pivot in the row.

        The step passes one of Harris's groups after another for as long as the violation, less
        what flipping their variables to the other bound removes, is positive.
        """
        cdef int* places = self.places
        cdef int count = gather_blocking(self.t, sign, places)
        cdef int _, k, j, first, best, chosen = NONE, passed = 0
        cdef double bound, rate, largest, record = 0
        for _ in range(MOST_FLIP_GROUPS):
            if passed == count or not slope > self.tolerance:
                break
            first, largest, best = passed, 0, NONE
            bound = harris_bound(self.t, sign, places + first, count - first, self.tolerance)
            for k in range(first, count):
                j, rate = self.t.row.index[places[k]], sign * self.t.row.value[places[k]]
                if dual_room(self.t, j, rate) <= bound * fabs(rate):
                    if fabs(rate) > largest:
                        best, largest = places[k], fabs(rate)
                    slope -= fabs(rate) * flip_length(self.t, j)
                    places[passed], places[k] = places[k], places[passed]
                    passed += 1
            if best != NONE and largest >= FAIR_PIVOT * record:
                chosen, self.flips, record = best, first, max(record, largest)
        return chosen

    cdef void flip_bounds(self) noexcept nogil:
        cdef int k, j, p
        cdef double before
        if not self.flips:
            return
        clear(self.t.lu.column)
        for k in range(self.flips):
            j = self.t.row.index[self.places[k]]
            before = self.t.x[j]
            self.t.set_value(j, self.t.upper[j] if self.t.moves[j] == RISES else self.t.lower[j])
            for p in range(self.t.matrix.start[j], self.t.matrix.start[j + 1]):
                accumulate(
                    self.t.lu.column,
                    self.t.lu.slot_of_row[self.t.matrix.index[p]],
                    (self.t.x[j] - before) * self.t.matrix.value[p],
                )
        self.t.lu.solve_in_place()
        self.t.pack_column()
        self.step_primal(1)

    cdef void step_primal(self, double step) noexcept nogil:
        cdef double* x = self.t.x
        cdef int k, j
        for k in range(self.t.column.count):
            j = self.t.column.index[k]
            x[j] -= step * self.t.column.value[k]
            self.price(j)

    cdef void update_weights(self, int leaving, int entering, double entry) noexcept nogil:
        """|r_i - k r|^2 = w_i - 2 k (B^-1 r)_i + k^2 w  for the rows r of B^-1 (Forrest and
        Goldfarb, "Steepest-edge simplex algorithms for linear programming")."""
        cdef double ratio, product, weight = self.weight[leaving]
        cdef int k, j, slot
        clear(self.t.lu.column)
        for k in range(self.t.lu.row.count):
            slot = self.t.lu.row.pattern[k]
            if slot < self.t.rows:
                insert(self.t.lu.column, slot, self.t.lu.row.value[slot])
        self.t.lu.solve_in_place()
        for k in range(self.t.column.count):
            j, ratio = self.t.column.index[k], self.t.column.value[k] / entry
            product = self.t.lu.column.value[self.t.lu.slot_of_column[j]]
            self.weight[j] += ratio * (ratio * weight - 2 * product)
            self.weight[j] = max(self.weight[j], LEAST_WEIGHT)
        self.weight[leaving] = weight
        self.weight[entering] = max(weight / (entry * entry), LEAST_WEIGHT)


cdef inline double flip_length(Tableau t, int j) noexcept nogil:
    return INFINITY if t.moves[j] == RISES | FALLS else t.upper[j] - t.lower[j]


cdef inline void accumulate(SparseVector x, int index, double term) noexcept nogil:
    if x.value[index] == 0:
        insert(x, index, TOUCHED)
    x.value[index] = x.value[index] + term + TOUCHED


cdef inline void shift_cost(Tableau t, int j, double margin) noexcept nogil:
    """Gives a reduced cost its proper sign, by at least the margin; a basic one becomes zero."""
    cdef double z = 0
    if t.moves[j] == RISES:
        z = max(t.z[j], margin)
    elif t.moves[j] == FALLS:
        z = min(t.z[j], -margin)
    t.cost[j] += z - t.z[j]
    t.z[j] = z
