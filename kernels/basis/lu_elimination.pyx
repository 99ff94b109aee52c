"""The sparse LU factorization of chosen columns: singletons first, then the nucleus."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from pipm.kernels.basis.lu_dense cimport eliminate_densely, is_dense
from pipm.kernels.basis.lu_markowitz cimport tiny_pivot
from pipm.kernels.basis.lu_storage cimport Entry, append

from pipm.kernels.runtime.deadline import Stopped

# Multipliers up to 10 leave room to keep the fill low, and rarely cost accuracy.
cdef double THRESHOLD = 0.1

cdef enum:
    ACTIVE = -1  # the step of a row or column that has no pivot yet
    STEPS_BETWEEN_POLLS = 64


@cython.final
cdef class Elimination(Arena):
    """Finds B = L U diag(pivot), up to the order of rows and columns, with unit L and U.

    `matrix` is [A I] and B as many of its columns as it has rows. Row i is pivoted in step
    `row_step[i]`, and step k takes `pivot_column[k]` of the matrix. `lower` holds the entries of
    L' and `upper` those of U, numbered by steps. Columns of I replace any that are dependent.
    """

    def __init__(self, SparseMatrix matrix, Deadline deadline):
        cdef int size = matrix.rows
        self.matrix, self.deadline, self.size = matrix, deadline, size
        self.nucleus = Nucleus(size, THRESHOLD, tiny_pivot())
        self.lower, self.upper, self.dense_pivots = EntryList(), EntryList(), EntryList()
        self.row_start, self.row_pattern = self.ints(size + 1), self.ints(matrix.nnz)
        self.row_count, self.column_count = self.ints(size), self.ints(size)
        self.row_step, self.column_step = self.ints(size), self.ints(size)
        self.queue = self.ints(size + 1)  # an item is written before it is known to count
        self.pivot_column, self.pivot = self.ints(size), self.doubles(size)

    cdef int run(self, const int* chosen) except -1 nogil:
        """Returns the rank of the chosen columns."""
        cdef int row, rank
        self.chosen, self.steps = chosen, 0
        self.lower.count = self.upper.count = 0
        self._index_rows()
        self._pivot_column_singletons()
        self._pivot_row_singletons()
        self.work = self.size + self.row_start[self.size]
        if self.steps < self.size:
            self._pivot_nucleus()
        rank = self.steps
        for row in range(self.size):
            if self.row_step[row] == ACTIVE:
                self.row_step[row], self.pivot[self.steps] = self.steps, 1
                self.pivot_column[self.steps] = self.matrix.columns - self.size + row
                self.steps += 1
        self._renumber()
        return rank

    cdef void _index_rows(self) noexcept nogil:
        cdef const int* start = self.matrix.start
        cdef const int* index = self.matrix.index
        cdef int i, j, p, total = 0
        memset(self.row_count, 0, self.size * sizeof(int))
        for j in range(self.size):
            self.column_count[j] = start[self.chosen[j] + 1] - start[self.chosen[j]]
            self.row_step[j] = self.column_step[j] = ACTIVE
            for p in range(start[self.chosen[j]], start[self.chosen[j] + 1]):
                self.row_count[index[p]] += 1
        for i in range(self.size):
            self.row_start[i + 1] = total
            total += self.row_count[i]
        for j in range(self.size):
            for p in range(start[self.chosen[j]], start[self.chosen[j] + 1]):
                self.row_pattern[self.row_start[index[p] + 1]] = j
                self.row_start[index[p] + 1] += 1

    cdef void _record(self, int row, int column, double value) noexcept nogil:
        self.row_step[row] = self.column_step[column] = self.steps
        self.pivot_column[self.steps], self.pivot[self.steps] = self.chosen[column], value
        self.steps += 1

    cdef int _split_column(self, int column, int pivot_row, double pivot) except -1 nogil:
        """Hands the entries of a singleton's column to U and L; no other column changes."""
        cdef int p, row, j = self.chosen[column]
        for p in range(self.matrix.start[j], self.matrix.start[j + 1]):
            row = self.matrix.index[p]
            if self.row_step[row] != ACTIVE:
                append(self.upper, row, column, self.matrix.value[p])
            elif row != pivot_row:
                append(self.lower, row, column, self.matrix.value[p] / pivot)
        self._record(pivot_row, column, pivot)
        return 0

    cdef int _pivot_column_singletons(self) except -1 nogil:
        cdef int column, other, row, p, taken = 0, queued = 0
        for column in range(self.size):
            self.queue[queued] = column
            queued += self.column_count[column] == 1
        while taken < queued:
            column = self.queue[taken]
            taken += 1
            if self.column_count[column] != 1:
                continue
            p = self.matrix.start[self.chosen[column]]
            while self.row_step[self.matrix.index[p]] != ACTIVE:
                p += 1
            if fabs(self.matrix.value[p]) < tiny_pivot():
                continue
            row = self.matrix.index[p]
            self._split_column(column, row, self.matrix.value[p])
            for p in range(self.row_start[row], self.row_start[row + 1]):
                other = self.row_pattern[p]
                self.column_count[other] -= 1
                self.queue[queued] = other
                queued += self.column_count[other] == 1
        return 0

    cdef int _pivot_row_singletons(self) except -1 nogil:
        cdef int column, other, row, p, j, taken = 0, queued = 0
        for row in range(self.size):
            self.queue[queued] = row
            queued += self.row_count[row] == 1 and self.row_step[row] == ACTIVE
        while taken < queued:
            row = self.queue[taken]
            taken += 1
            if self.row_count[row] != 1:
                continue
            p = self.row_start[row]
            while self.column_step[self.row_pattern[p]] != ACTIVE:
                p += 1
            column = self.row_pattern[p]
            j = self.chosen[column]
            p = self.matrix.start[j]
            while self.matrix.index[p] != row:
                p += 1
            if fabs(self.matrix.value[p]) < tiny_pivot():
                continue
            self._split_column(column, row, self.matrix.value[p])
            for p in range(self.matrix.start[j], self.matrix.start[j + 1]):
                other = self.matrix.index[p]
                self.row_count[other] -= 1
                self.queue[queued] = other
                queued += self.row_count[other] == 1 and self.row_step[other] == ACTIVE
        return 0

    cdef int _pivot_nucleus(self) except -1 nogil:
        cdef int row, column, p, j
        cdef Entry pivot = Entry(0, 0, 0)
        cdef bint tried_densely = False
        self.nucleus.reset()
        for row in range(self.size):
            if self.row_step[row] == ACTIVE:
                self.nucleus.open_row(row, self.row_count[row])
        for column in range(self.size):
            if self.column_step[column] != ACTIVE:
                continue
            j = self.chosen[column]
            self.nucleus.open_column(column, self.column_count[column])
            for p in range(self.matrix.start[j], self.matrix.start[j + 1]):
                row = self.matrix.index[p]
                if self.row_step[row] == ACTIVE:
                    self.nucleus.add(row, column, self.matrix.value[p])
                else:
                    append(self.upper, row, column, self.matrix.value[p])
        while self.nucleus.choose_pivot(&pivot):
            if not tried_densely and is_dense(self.nucleus, pivot.row, pivot.column):
                tried_densely = True
                if self._pivot_densely():
                    break
            self.nucleus.eliminate(pivot, self.lower, self.upper)
            self._record(pivot.row, pivot.column, pivot.value)
            if self.steps % STEPS_BETWEEN_POLLS == 0 and self.deadline.expired():
                raise Stopped
        self.work += self.nucleus.work + self.lower.count + self.upper.count
        return 0

    cdef int _pivot_densely(self) except -1 nogil:
        cdef Entry pivot
        cdef int k
        self.dense_pivots.count = 0
        eliminate_densely(self.nucleus, self.lower, self.upper, self.dense_pivots)
        for k in range(self.dense_pivots.count):
            pivot = self.dense_pivots.at[k]
            self._record(pivot.row, pivot.column, pivot.value)
        return self.dense_pivots.count > 0

    cdef void _renumber(self) noexcept nogil:
        """Numbers the entries by steps, transposes L and gives U its unit diagonal."""
        cdef Entry entry
        cdef int p, step, kept = 0
        for p in range(self.lower.count):
            entry = self.lower.at[p]
            self.lower.at[p].row = self.column_step[entry.column]
            self.lower.at[p].column = self.row_step[entry.row]
        for p in range(self.upper.count):
            entry = self.upper.at[p]
            step = self.column_step[entry.column]
            if step != ACTIVE:
                entry.value /= self.pivot[step]
                self.upper.at[kept] = Entry(self.row_step[entry.row], step, entry.value)
                kept += 1
        self.upper.count = kept
