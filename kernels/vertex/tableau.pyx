"""A basis of  min c'x,  [A I] x = 0,  lower <= x <= upper,  with a primal and a dual point.

The tableau B^-1 N is never formed: its rows and columns come from the LU factors one at a time.
A nonbasic variable has no status. Its value says where it can move, and so which signs its
reduced cost z may have: none but zero between its bounds. That serves the points of a crossover,
which are not basic yet, as well as those of the simplex methods.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from pipm.kernels.basis.lu_triangle cimport clear, insert
from pipm.kernels.runtime.buffers cimport writable
from pipm.kernels.runtime.deadline cimport Deadline

from pipm.kernels.runtime.deadline import Stopped

# An update finds its pivot in two ways. New factors get the benefit of a larger doubt.
cdef double WORN_AGREEMENT = 1e-8
cdef double FRESH_AGREEMENT = 1e-5
cdef double NEGLIGIBLE = 1e-14  # an entry of the tableau that is what cancellation left of a zero
cdef double TOUCHED = 1e-300  # keeps a sum that has cancelled in the pattern
# An entry costs this many times more when rows are combined than in products with columns.
cdef int SCATTER_COST = 3
cdef int MOST_REFINEMENTS = 2
cdef double ROUNDING = 1e-16  # of the largest entry of a solution: a residual not worth refining


@cython.final
cdef class Tableau(Arena):
    """`matrix` is [A I], scaled. It keeps the three vectors, which `restore` reads again."""

    def __init__(self, SparseMatrix matrix, cost, lower, upper, Deadline deadline):
        cdef int n = matrix.columns
        self.matrix, self.transpose = matrix, matrix.transpose()
        self.rows, self.variables, self.lu = matrix.rows, n, BasisLU(matrix, deadline)
        self.given_cost, self.given_lower, self.given_upper = cost, lower, upper
        self.values, self.reduced_costs = np.zeros((2, n))
        self.x, self.z = writable(self.values, n), writable(self.reduced_costs, n)
        self.cost, self.lower, self.upper = self.doubles(n), self.doubles(n), self.doubles(n)
        self.moves, self.sums = <unsigned char*>self.zeros(n, 1), self.doubles(n)
        self.row = Line(0, self.ints(n + 1), self.doubles(n + 1))
        self.column = Line(0, self.ints(self.rows + 1), self.doubles(self.rows + 1))
        self.y, self.residual = self.doubles(self.rows), self.doubles(self.rows)

    def start(self, const int[::1] basis):
        """Takes a basis for the point that `values` and `reduced_costs` hold."""
        self.lu.factor(basis)
        self.restore()

    def restore(self):
        """Ends all shifts. A nonbasic variable at a shifted bound goes to the true one."""
        cdef int j
        with nogil:
            for j in range(self.variables):
                if self.lower[j] < self.upper[j] and not is_basic(self, j):
                    if self.x[j] == self.lower[j] and self.given_lower[j] > -INFINITY:
                        self.x[j] = self.given_lower[j]
                    elif self.x[j] == self.upper[j] and self.given_upper[j] < INFINITY:
                        self.x[j] = self.given_upper[j]
            if self.variables:
                memcpy(self.cost, &self.given_cost[0], self.variables * sizeof(double))
                memcpy(self.lower, &self.given_lower[0], self.variables * sizeof(double))
                memcpy(self.upper, &self.given_upper[0], self.variables * sizeof(double))
            self.find_moves()

    def solve(self):
        """Makes the point the one that the basis and the nonbasic values determine."""
        with nogil:
            self.solve_primal()
            self.solve_dual()

    def movable(self):
        """How many variables can move."""
        cdef int j, count = 0
        for j in range(self.variables):
            count += self.moves[j] != 0
        return count

    def violations(self):
        """The largest primal and dual ones, and how many nonbasic variables are not at rest."""
        cdef double primal = 0, dual = 0
        cdef int j, loose = 0
        with nogil:
            for j in range(self.variables):
                primal = max(primal, primal_violation(self, j))
                dual = max(dual, dual_violation(self, j))
                loose += is_loose(self, j)
        return primal, dual, loose

    def basic(self):
        mask = np.empty(self.variables, np.bool_)
        cdef unsigned char[::1] flags = mask.view(np.uint8)
        cdef int j
        for j in range(self.variables):
            flags[j] = is_basic(self, j)
        return mask

    cdef void find_row(self, int basic) noexcept nogil:
        """`row` = this variable's row of the tableau, for the variables that can move."""
        cdef const int* start = self.transpose.start
        cdef int64_t entries = 0
        cdef int k, i
        self.lu.solve_row(self.lu.slot_of_column[basic])
        for k in range(self.lu.row.count):
            if self.lu.row.pattern[k] < self.rows:
                i = self.lu.row_at[self.lu.row.pattern[k]]
                entries += start[i + 1] - start[i]
        if SCATTER_COST * entries < self.moving_entries + self.variables:
            self._combine_rows()
        else:
            self._multiply_columns()

    cdef void _combine_rows(self) noexcept nogil:
        cdef const int* start = self.transpose.start
        cdef const int* index = self.transpose.index
        cdef const double* value = self.transpose.value
        cdef double* sums = self.sums
        cdef int* pattern = self.row.index
        cdef int k, slot, i, j, p, count = 0, kept = 0
        cdef double weight, total
        for k in range(self.lu.row.count):
            slot = self.lu.row.pattern[k]
            if slot >= self.rows:
                continue
            i, weight = self.lu.row_at[slot], self.lu.row.value[slot]
            for p in range(start[i], start[i + 1]):
                j = index[p]
                total, pattern[count] = sums[j], j
                count += total == 0
                sums[j] = total + weight * value[p] + TOUCHED
        for k in range(count):
            j = pattern[k]
            total, sums[j] = sums[j], 0
            pattern[kept], self.row.value[kept] = j, total
            kept += (self.moves[j] != 0) & (fabs(total) > NEGLIGIBLE)
        self.row.count = kept

    cdef void _multiply_columns(self) noexcept nogil:
        cdef const int* start = self.matrix.start
        cdef const int* index = self.matrix.index
        cdef const double* value = self.matrix.value
        cdef double* by_rows = self.residual
        cdef int i, j, p, kept = 0
        cdef double total
        for i in range(self.rows):
            by_rows[i] = self.lu.row.value[self.lu.slot_of_row[i]]
        for j in range(self.variables):
            if self.moves[j]:
                total = 0
                for p in range(start[j], start[j + 1]):
                    total += value[p] * by_rows[index[p]]
                self.row.index[kept], self.row.value[kept] = j, total
                kept += fabs(total) > NEGLIGIBLE
        self.row.count = kept

    cdef void find_column(self, int nonbasic) noexcept nogil:
        """`column` = this variable's column of the tableau."""
        self.lu.solve_column(nonbasic)
        self.pack_column()

    cdef void pack_column(self) noexcept nogil:
        cdef int k, slot
        for k in range(self.lu.column.count):
            slot = self.lu.column.pattern[k]
            self.column.index[k] = self.lu.column_at[slot]
            self.column.value[k] = self.lu.column.value[slot]
        self.column.count = self.lu.column.count

    cdef void step_primal(self, double step) noexcept nogil:
        """x_B -= step * column"""
        cdef int k
        for k in range(self.column.count if step else 0):
            self.x[self.column.index[k]] -= step * self.column.value[k]

    cdef void step_dual(self, int basic, double step) noexcept nogil:
        """z -= step * row, where the row's own `basic` variable has a 1."""
        cdef int k
        for k in range(self.row.count if step else 0):
            self.z[self.row.index[k]] -= step * self.row.value[k]
        self.z[basic] -= step

    cdef int exchange(self, int leaving, int entering, double entry) except -1 nogil:
        """Pivots on this `entry` of the tableau, and leaves the point to the caller.

        The factors must hold the spike of the entering column.
        """
        cdef double agreement = WORN_AGREEMENT if self.lu.updates else FRESH_AGREEMENT
        if self.lu.replace(self.lu.slot_of_column[leaving], entering, entry, agreement):
            self.pivots += 1
            return EXCHANGED
        return REFACTORED if self.renew() else REJECTED

    cdef int renew_if_worn(self) except -1 nogil:
        """Call after each step. Returns whether the factors are new."""
        if self.lu.deadline.expired():
            raise Stopped
        return self.lu.is_worn() and self.renew()

    cdef int renew(self) except -1 nogil:
        """Factors an updated basis anew. Slacks take the places of columns that prove dependent."""
        cdef int repairs = self.lu.repairs
        if not self.lu.updates:
            return False
        self.lu.refactor()
        if self.lu.repairs > repairs:
            self.find_moves()
        return True

    cdef void set_value(self, int j, double value) noexcept nogil:
        cdef int moves = 0, entries = self.matrix.start[j + 1] - self.matrix.start[j]
        if not is_basic(self, j):
            value = min(max(value, self.lower[j]), self.upper[j])
            moves = RISES * (value < self.upper[j]) | FALLS * (value > self.lower[j])
        self.moving_entries += entries * ((moves != 0) - (self.moves[j] != 0))
        self.x[j], self.moves[j] = value, moves

    cdef void find_moves(self) noexcept nogil:
        cdef int j
        for j in range(self.variables):
            self.set_value(j, self.x[j])

    cdef void solve_primal(self) noexcept nogil:
        """x_B = -B^-1 N x_N, with iterative refinement."""
        cdef const int* start = self.matrix.start
        cdef double size, largest = 0
        cdef int _, i, j, k, p
        for j in range(self.variables):
            if is_basic(self, j):
                self.x[j] = 0
        for _ in range(1 + MOST_REFINEMENTS):
            memset(self.residual, 0, self.rows * sizeof(double))
            for j in range(self.variables):
                for p in range(start[j], start[j + 1] if self.x[j] else 0):
                    self.residual[self.matrix.index[p]] += self.matrix.value[p] * self.x[j]
            size = 0
            for i in range(self.rows):
                size = max(size, fabs(self.residual[i]))
            if not size > ROUNDING * largest:
                break
            clear(self.lu.column)
            for i in range(self.rows):
                if self.residual[i]:
                    insert(self.lu.column, self.lu.slot_of_row[i], self.residual[i] / size)
            self.lu.solve_in_place()
            self.pack_column()
            self.step_primal(size)
            for k in range(self.column.count):
                largest = max(largest, fabs(self.x[self.column.index[k]]))

    cdef void solve_dual(self) noexcept nogil:
        """z = c - [A I]'y for y = B^-T c_B, with iterative refinement."""
        cdef double size, largest = 0
        cdef int _, i, j, k, slot
        memset(self.y, 0, self.rows * sizeof(double))
        for _ in range(1 + MOST_REFINEMENTS):
            clear(self.lu.row)
            size = 0
            for slot in range(self.lu.upper.size):
                if not self.lu.upper.deleted[slot]:
                    j = self.lu.column_at[slot]
                    self.z[j] = reduced_cost(self, j)
                    if self.z[j]:
                        insert(self.lu.row, slot, self.z[j])
                        size = max(size, fabs(self.z[j]))
            if not size > ROUNDING * largest:
                break
            for k in range(self.lu.row.count):
                slot = self.lu.row.pattern[k]
                self.lu.row.value[slot] = self.lu.row.value[slot] / size
            self.lu.solve_row_in_place()
            for i in range(self.rows):
                self.y[i] += size * self.lu.row.value[self.lu.slot_of_row[i]]
                largest = max(largest, fabs(self.y[i]))
        for j in range(self.variables):
            self.z[j] = 0 if is_basic(self, j) else reduced_cost(self, j)

    cdef double random(self) noexcept nogil:
        """Between 1 and 2, and the same in every run."""
        self.seed = self.seed * 6364136223846793005ULL + 1442695040888963407ULL
        return 1 + (self.seed >> 40) / 16777216.0


cdef inline double reduced_cost(Tableau t, int j) noexcept nogil:
    cdef double z = t.cost[j]
    cdef int p
    for p in range(t.matrix.start[j], t.matrix.start[j + 1]):
        z -= t.matrix.value[p] * t.y[t.matrix.index[p]]
    return z
