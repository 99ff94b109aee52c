"""The LU factors of a basis, with Forrest-Tomlin updates and hypersparse solves."""

import numpy as np

cimport cython
from libc.math cimport fabs

from pipm.kernels.basis.lu_triangle cimport clear, copy, insert

cdef int MOST_UPDATES = 10000
# A step of the factorization, with its scattered accesses, takes as long as this many of a solve.
cdef double FACTOR_STEP_COST = 4


@cython.final
cdef class BasisLU(Arena):
    """B = L U diag(pivot) for columns B of `matrix`, which is [A I]. At first B = I.

    Rows and basic columns are numbered by slots, which are the steps of the factorization. An
    update deletes the leaving column's slot from U and opens a new one at the end. There, U gets
    the entering column and L the row operation that keeps U triangular, so that both remain
    plain triangles. The dense solves need fresh factors, without updates.

    The sparse solves work in `column` and `row`. A vector over the basic columns has its entries
    in their slots, and one over the rows in `slot_of_row`, which are the slots below `size`. Other
    slots of such a result hold leftovers.
    """

    def __init__(self, SparseMatrix matrix, Deadline deadline):
        cdef int size = matrix.rows, capacity = size + min(size + 1, MOST_UPDATES)
        self.matrix, self.deadline, self.size, self.capacity = matrix, deadline, size, capacity
        self.elimination = Elimination(matrix, deadline)
        self.lower, self.upper = Triangle(size, capacity), Triangle(size, capacity)
        self.column_at, self.slot_of_column = self.ints(capacity), self.ints(matrix.columns)
        self.row_at, self.slot_of_row = self.ints(size), self.elimination.row_step
        self.pivot, self.dense = self.doubles(capacity), self.doubles(size)
        self.spike, self.column = SparseVector(capacity), SparseVector(capacity)
        self.eta, self.row = SparseVector(capacity), SparseVector(capacity)
        self.factor(np.arange(matrix.columns - size, matrix.columns, dtype=np.int32))

    @property
    def nnz(self):
        return self.lower.by_column.count + self.upper.by_column.count + self.size

    @property
    def steps(self):
        return self.work()

    @property
    def factor_steps(self):
        """What the last factorization took."""
        return FACTOR_STEP_COST * self.elimination.work

    @property
    def factor_nnz(self):
        """`nnz` without the updates."""
        return self.lower.column_start[self.size] + self.upper.column_start[self.size] + self.size

    def columns(self):
        """The basic columns, in the order of the dense solves."""
        result = np.empty(self.size, np.int32)
        cdef int[::1] columns = result
        cdef int slot
        for slot in range(self.size):
            columns[slot] = self.column_at[slot]
        return result

    def factor(self, const int[::1] columns):
        """Takes these columns as B, and artificial ones in place of those that are dependent."""
        cdef int k
        with nogil:
            for k in range(self.matrix.columns):
                self.slot_of_column[k] = NONBASIC
            for k in range(self.size):
                self.column_at[k] = columns[k]
            self._factor()

    def refresh(self):
        """Factors B anew if it has been updated."""
        if self.updates:
            with nogil:
                self.refactor()

    def solve(self, const double[::1] rhs, double[::1] out):
        """out = B^-1 rhs"""
        cdef int slot
        with nogil:
            for slot in range(self.size):
                self.dense[slot] = rhs[self.row_at[slot]]
            self.lower.solve_transposed(self.dense)
            self.upper.solve(self.dense)
            for slot in range(self.size):
                out[slot] = self.dense[slot] / self.pivot[slot]

    def solve_transposed(self, const double[::1] rhs, double[::1] out):
        """out = B^-T rhs"""
        cdef int k
        with nogil:
            for k in range(self.size):
                self.dense[k] = rhs[k] / self.pivot[k]
            self.upper.solve_transposed(self.dense)
            self.lower.solve(self.dense)
            for k in range(self.size):
                out[k] = self.dense[self.slot_of_row[k]]

    cdef int refactor(self) except -1 nogil:
        cdef int slot, kept = 0
        for slot in range(self.upper.size):
            if not self.upper.deleted[slot]:
                self.column_at[kept] = self.column_at[slot]
                self.slot_of_column[self.column_at[slot]] = NONBASIC
                kept += 1
        return self._factor()

    cdef int _factor(self) except -1 nogil:
        cdef int k
        self.repairs += self.size - self.elimination.run(self.column_at)
        self.spent = self.work() + FACTOR_STEP_COST * self.elimination.work
        self.lower.assemble(self.elimination.lower)
        self.upper.assemble(self.elimination.upper)
        for k in range(self.size):
            self.column_at[k] = self.elimination.pivot_column[k]
            self.slot_of_column[self.column_at[k]] = k
            self.pivot[k] = self.elimination.pivot[k]
            self.row_at[self.slot_of_row[k]] = k
        self.updates, self.eta_slot = 0, NONBASIC
        self.factorizations += 1
        return 0

    cdef bint is_worn(self) noexcept nogil:
        """Whether the updates have no room left, or have cost the solves a factorization."""
        cdef double overhead = self.lower.appended_work + self.upper.appended_work
        if self.upper.size == self.capacity:
            return True
        return overhead > FACTOR_STEP_COST * self.elimination.work

    cdef double work(self) noexcept nogil:
        """The steps that all factorizations and sparse solves have taken."""
        return self.spent + self.lower.work + self.upper.work

    cdef void solve_column(self, int entering) noexcept nogil:
        """`column` = B^-1 a for a column a of the matrix, by way of its spike."""
        self.solve_spike(entering)
        copy(self.spike, self.column)
        self._solve_upper()

    cdef void solve_spike(self, int entering) noexcept nogil:
        """`spike` = L^-1 a, which is all that `replace` needs of a."""
        cdef int k
        clear(self.spike)
        for k in range(self.matrix.start[entering], self.matrix.start[entering + 1]):
            insert(self.spike, self.slot_of_row[self.matrix.index[k]], self.matrix.value[k])
        self.lower.solve_sparse_transposed(self.spike)

    cdef void solve_in_place(self) noexcept nogil:
        """`column` = B^-1 `column`"""
        self.lower.solve_sparse_transposed(self.column)
        self._solve_upper()

    cdef void solve_row(self, int slot) noexcept nogil:
        """`row` = B^-T e, the row of the inverse for the column at `slot`."""
        self._solve_eta(slot)
        self._expand_eta(self.pivot[slot])

    cdef void solve_row_in_place(self) noexcept nogil:
        """`row` = B^-T `row`"""
        cdef int k, slot
        for k in range(self.row.count):
            slot = self.row.pattern[k]
            self.row.value[slot] = self.row.value[slot] / self.pivot[slot]
        self.upper.solve_sparse_transposed(self.row)
        self.lower.solve_sparse(self.row)

    cdef int replace(self, int slot, int entering, double entry, double agreement) except -1 nogil:
        """Puts the column of the last spike in the place of the one at `slot`.

        The update finds that column's `entry` of B^-1 N a second time. If the two differ by more
        than the fraction `agreement` it is unstable, and returns 0 with B unchanged.
        """
        cdef int k, last = self.upper.size
        cdef double pivot = 0, expected = self.pivot[slot] * entry
        self._solve_eta(slot)
        for k in range(self.eta.count):
            pivot += self.eta.value[self.eta.pattern[k]] * self.spike.value[self.eta.pattern[k]]
        if not fabs(pivot - expected) < agreement * fabs(expected):
            return 0
        self.upper.deleted[slot] = True
        self.upper.append_column(self.spike, 1 / pivot)
        self.lower.append_column(self.eta, -1)
        self.slot_of_column[self.column_at[slot]] = NONBASIC
        self.column_at[last], self.slot_of_column[entering] = entering, last
        self.pivot[last] = pivot
        self.updates, self.eta_slot = self.updates + 1, NONBASIC
        return 1

    cdef void relabel(self, int slot, int entering) noexcept nogil:
        """Changes B without an update: until `refactor`, the factors are those of the old one."""
        self.slot_of_column[self.column_at[slot]] = NONBASIC
        self.column_at[slot], self.slot_of_column[entering] = entering, slot
        self.updates += 1

    cdef void solve_new_row(self) noexcept nogil:
        """After `replace`, `row` = the entering column's row of the new inverse."""
        self._expand_eta(self.pivot[self.upper.size - 1])

    cdef void _solve_upper(self) noexcept nogil:
        cdef int k, slot
        self.upper.solve_sparse(self.column)
        for k in range(self.column.count):
            slot = self.column.pattern[k]
            self.column.value[slot] = self.column.value[slot] / self.pivot[slot]

    cdef void _solve_eta(self, int slot) noexcept nogil:
        """`eta` = U^-T e, the row operation of an update at `slot`."""
        if slot != self.eta_slot:
            clear(self.eta)
            insert(self.eta, slot, 1)
            self.upper.solve_sparse_transposed(self.eta)
            self.eta_slot = slot

    cdef void _expand_eta(self, double pivot) noexcept nogil:
        cdef int k, slot
        copy(self.eta, self.row)
        self.lower.solve_sparse(self.row)
        for k in range(self.row.count):
            slot = self.row.pattern[k]
            self.row.value[slot] = self.row.value[slot] / pivot
