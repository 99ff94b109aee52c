"""What is left of a block in the linking rows and columns once its basis is eliminated."""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt

from pipm.kernels.basis.lu cimport BasisLU
from pipm.kernels.basis.lu_storage cimport EntryList, append
from pipm.kernels.basis.lu_triangle cimport clear, insert
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.sparse.matrix cimport SparseMatrix

from pipm.kernels.runtime.deadline import Stopped

cdef enum:
    SOLVES_BETWEEN_POLLS = 64

# In a scaled problem, smaller sums are what cancellation has left of zeros.
cdef double NEGLIGIBLE = 1e-14


@cython.final
cdef class Combination(Arena):
    """A sum of multiples of a matrix's columns, which is zero outside `count` places."""

    cdef SparseMatrix matrix
    cdef double* value
    cdef int* pattern
    cdef unsigned char* listed
    cdef int count

    def __init__(self, SparseMatrix matrix):
        self.matrix, self.value = matrix, self.doubles(matrix.rows)
        self.pattern = self.ints(matrix.rows + 1)  # a place is written before it is known to count
        self.listed = <unsigned char*>self.zeros(matrix.rows, 1)

    cdef inline void add(self, int column, double multiple) noexcept nogil:
        cdef int p, row
        for p in range(self.matrix.start[column], self.matrix.start[column + 1]):
            row = self.matrix.index[p]
            self.value[row] += multiple * self.matrix.value[p]
            self.pattern[self.count] = row
            self.count += not self.listed[row]
            self.listed[row] = True

    cdef int move_to(self, EntryList entries, int column, double scale) except -1 nogil:
        cdef int p, row
        for p in range(self.count):
            row = self.pattern[p]
            if fabs(self.value[row]) > NEGLIGIBLE:
                append(entries, row, column, scale * self.value[row])
            self.value[row], self.listed[row] = 0, False
        self.count = 0
        return 0

    cdef double spend(self, const double* h) noexcept nogil:
        """Returns the sum of value^2 / h, and starts anew."""
        cdef double total = 0
        cdef int p, row
        for p in range(self.count):
            row = self.pattern[p]
            total += self.value[row] * self.value[row] / h[row]
            self.value[row], self.listed[row] = 0, False
        self.count = 0
        return total


@cython.final
cdef class LinkingTableau:
    """For a freshly factored basis B of the block [N I], whose Hessian is diag(h).

    E has the linking rows of the block's columns, and F the linking columns of its rows. Each
    result has a row for each link.
    """

    cdef BasisLU lu
    cdef Combination of_E, of_F, of_rows
    cdef SparseMatrix F

    def __init__(self, BasisLU lu, SparseMatrix E, SparseMatrix F):
        """E has an empty column for each artificial one."""
        self.lu, self.F, self.of_E = lu, F, Combination(E)
        if F.nnz:
            self.of_F, self.of_rows = Combination(F.transpose()), Combination(lu.matrix.transpose())

    def nonbasic(self, const int[::1] columns, const double[::1] h, const double[::1] multiples):
        """E z sqrt(multiple / z' diag(h) z) for the null vector z = e_j - B^-1 a_j of each."""
        cdef BasisLU lu = self.lu
        cdef EntryList entries = EntryList()
        cdef double curvature, entry
        cdef int k, p, slot
        with nogil:
            for k in range(columns.shape[0]):
                self.poll(k)
                self.subtract_solved(lu.matrix, columns[k])
                self.of_E.add(columns[k], 1)
                curvature = h[columns[k]]
                for p in range(lu.column.count):
                    slot = lu.column.pattern[p]
                    entry = lu.column.value[slot]
                    curvature += h[lu.column_at[slot]] * entry * entry
                self.of_E.move_to(entries, k, sqrt(multiples[k] / curvature))
        return matrix_of(entries, self.F.columns, columns.shape[0])

    def basic(self, const int[::1] columns, const double[::1] h, const double[::1] multiples):
        """F'y sqrt(multiple / y' [N I] diag(h)^-1 [N I]' y) for the row y of B^-1 of each."""
        cdef BasisLU lu = self.lu
        cdef EntryList entries = EntryList()
        cdef int k, p, slot
        with nogil:
            for k in range(columns.shape[0] if self.F.nnz else 0):
                self.poll(k)
                lu.solve_row(lu.slot_of_column[columns[k]])
                for p in range(lu.row.count):
                    slot = lu.row.pattern[p]
                    self.of_F.add(lu.row_at[slot], lu.row.value[slot])
                    self.of_rows.add(lu.row_at[slot], lu.row.value[slot])
                self.of_F.move_to(entries, k, sqrt(multiples[k] / self.of_rows.spend(&h[0])))
        return matrix_of(entries, self.F.columns, columns.shape[0])

    def crossing(self):
        """-E_B B^-1 F"""
        cdef EntryList entries = EntryList()
        cdef int k
        with nogil:
            for k in range(self.F.columns if self.F.nnz and self.of_E.matrix.nnz else 0):
                self.poll(k)
                if self.F.start[k] < self.F.start[k + 1]:
                    self.subtract_solved(self.F, k)
                    self.of_E.move_to(entries, k, 1)
        return matrix_of(entries, self.F.columns, self.F.columns)

    cdef int poll(self, int visited) except -1 nogil:
        if visited % SOLVES_BETWEEN_POLLS == 0 and self.lu.deadline.expired():
            raise Stopped
        return 0

    cdef void subtract_solved(self, SparseMatrix matrix, int column) noexcept nogil:
        """Leaves t = B^-1 a in `lu.column`, and takes E_B t from `of_E`."""
        cdef int p, slot
        clear(self.lu.column)
        for p in range(matrix.start[column], matrix.start[column + 1]):
            insert(self.lu.column, self.lu.slot_of_row[matrix.index[p]], matrix.value[p])
        self.lu.solve_in_place()
        for p in range(self.lu.column.count):
            slot = self.lu.column.pattern[p]
            self.of_E.add(self.lu.column_at[slot], -self.lu.column.value[slot])


cdef SparseMatrix matrix_of(EntryList entries, int rows, int columns):
    """Of entries that come column by column."""
    indptr = np.zeros(columns + 1, np.int32)
    indices, data = np.empty(entries.count, np.int32), np.empty(entries.count)
    cdef int[::1] start = indptr, index = indices
    cdef double[::1] value = data
    cdef int p
    with nogil:
        for p in range(entries.count):
            index[p], value[p] = entries.at[p].row, entries.at[p].value
            start[entries.at[p].column + 1] += 1
        for p in range(columns):
            start[p + 1] += start[p]
    return SparseMatrix(rows, indptr, indices, data)
