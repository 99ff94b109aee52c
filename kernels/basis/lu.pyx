"""The LU factors of a basis, with Forrest-Tomlin updates and hypersparse solves."""

import numpy as np

cimport cython
from libc.math cimport fabs

from pipm.kernels.basis.lu_triangle cimport clear, insert

cdef int MOST_UPDATES = 10000
# An update finds its pivot both from the column and from the row; they must agree this well.
cdef double PIVOT_AGREEMENT = 1e-8
# A step of the factorization, with its scattered accesses, takes as long as this many of a solve.
cdef double FACTOR_STEP_COST = 4


@cython.final
cdef class BasisLU(Arena):
    """B = L U diag(pivot) for columns B of `matrix`, which is [A I]. At first B = I.

    Rows and basic columns are numbered by slots, which are the steps of the factorization. An
    update deletes the leaving column's slot from U and opens a new one at the end. There, U gets
    the entering column and L the row operation that keeps U triangular, so that both remain
    plain triangles. The dense solves need fresh factors, without updates.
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
        self.row = SparseVector(capacity)
        self.factor(np.arange(matrix.columns - size, matrix.columns, dtype=np.int32))

    @property
    def nnz(self):
        return self.lower.by_column.count + self.upper.by_column.count + self.size

    @property
    def steps(self):
        return self.work()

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
        self.updates = 0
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
        """`column` = B^-1 a for a column a of the matrix, and `spike` = L^-1 a."""
        cdef int k, slot
        clear(self.spike)
        clear(self.column)
        for k in range(self.matrix.start[entering], self.matrix.start[entering + 1]):
            insert(self.spike, self.slot_of_row[self.matrix.index[k]], self.matrix.value[k])
        self.lower.solve_sparse_transposed(self.spike)
        for k in range(self.spike.count):
            slot = self.spike.pattern[k]
            insert(self.column, slot, self.spike.value[slot])
        self.upper.solve_sparse(self.column)
        for k in range(self.column.count):
            slot = self.column.pattern[k]
            self.column.value[slot] = self.column.value[slot] / self.pivot[slot]

    cdef int replace(self, int slot, int entering) except -1 nogil:
        """Puts the column of the last `solve_column` in the place of the one at `slot`.

        Returns 0, with B unchanged, if that is unstable. Otherwise the slots of `row` below
        `size` hold the entering column's row of the new inverse.
        """
        cdef int k, last = self.upper.size
        cdef double pivot = 0, expected = self.pivot[slot] * self.column.value[slot]
        clear(self.row)
        insert(self.row, slot, 1)
        self.upper.solve_sparse_transposed(self.row)
        for k in range(self.row.count):
            pivot += self.row.value[self.row.pattern[k]] * self.spike.value[self.row.pattern[k]]
        if not fabs(pivot - expected) < PIVOT_AGREEMENT * fabs(expected):
            return 0
        self.upper.deleted[slot] = True
        self.upper.append_column(self.spike, 1 / pivot)
        self.lower.append_column(self.row, -1)
        self.slot_of_column[self.column_at[slot]] = NONBASIC
        self.column_at[last], self.slot_of_column[entering] = entering, last
        self.pivot[last] = pivot
        self.updates += 1
        self.lower.solve_sparse(self.row)
        for k in range(self.row.count):
            slot = self.row.pattern[k]
            self.row.value[slot] = self.row.value[slot] / pivot
        return 1
