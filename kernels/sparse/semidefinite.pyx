"""A sparse factor of a positive semidefinite matrix that reveals its rank."""

import numpy as np

from pipm.kernels.runtime.deadline import Stopped

from libc.math cimport sqrt

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport writable
from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.sparse.matrix cimport SparseMatrix

# Each pass takes the pivots down to this much of the last pass's threshold. That bounds the growth
# of errors much as complete pivoting does, and mostly keeps the order that saves fill.
cdef double THRESHOLD_STEP = 0.03


cdef struct Term:
    # An entry of L, in the list of its row.
    int column
    double value  # over its pivot
    Term* next


cdef struct Column:
    # As it was when its pivot, the first entry, was taken. Without roots, simple data stay exact.
    int* index
    double* value
    int length
    int done  # so many of its entries, moved to the front, are in rows that have been pivots


def semidefinite_factor(
    SparseMatrix S, const int[::1] order, double least_pivot, Deadline deadline not None
):
    """L with  L L' = S,  but for what is left once no pivot reaches `least_pivot`; and the pivots.

    S is whole and symmetric, and a pivot is measured by its entry there. L has a column for each
    pivot, which is its first entry. Raises `Stopped` if the deadline expires.
    """
    cdef int n = S.columns, rank = 0, j, k
    cdef Arena arena = Arena()
    cdef Elimination elimination = Elimination(S, arena)
    cdef double threshold = 1
    cdef const double[::1] given = S.diagonal()
    pivots = np.empty(n, np.int32)
    cdef int[::1] pivot = pivots
    while threshold > least_pivot:
        threshold = max(threshold * THRESHOLD_STEP, least_pivot)
        for k in range(n):
            j = order[k]
            if not elimination.pivoted[j] and 0 < threshold * given[j] <= elimination.diagonal[j]:
                if deadline.expired():
                    raise Stopped
                elimination.pivot_on(j, rank)
                pivot[rank] = j
                rank += 1
    return elimination.factor(rank), pivots[:rank]


def solve_on_pivots(SparseMatrix L, b):
    """The x that is zero off the pivots of that factor, and has  L L' x = b  on them."""
    rest, result = np.array(b), np.zeros(L.rows)
    cdef double* r = writable(rest, L.rows)
    cdef double* x = writable(result, L.rows)
    cdef Py_ssize_t j, k, p
    for k in range(L.columns):
        j = L.index[L.start[k]]
        r[j] /= L.value[L.start[k]]
        for p in range(L.start[k] + 1, L.start[k + 1]):
            r[L.index[p]] -= L.value[p] * r[j]
    for k in range(L.columns - 1, -1, -1):
        j = L.index[L.start[k]]
        for p in range(L.start[k] + 1, L.start[k + 1]):
            r[j] -= L.value[p] * x[L.index[p]]
        x[j] = r[j] / L.value[L.start[k]]
    return result


cdef class Elimination:
    """Left-looking, with the diagonal kept up to date for the choice of pivots."""

    cdef SparseMatrix S
    cdef Arena arena
    cdef double[::1] diagonal
    cdef double* carry  # what rounding has added to it
    cdef int* pivoted
    cdef int* seen  # by which column, counted from 1
    cdef int* reached
    cdef double* sums
    cdef Term** terms
    cdef Column* columns

    def __init__(self, SparseMatrix S, Arena arena):
        cdef int n = S.columns
        self.S, self.arena, self.diagonal = S, arena, S.diagonal()
        self.pivoted, self.seen, self.reached = arena.ints(n), arena.ints(n), arena.ints(n)
        self.sums, self.terms = arena.doubles(n), <Term**>arena.zeros(n, sizeof(Term*))
        self.carry = arena.doubles(n)
        self.columns = <Column*>arena.zeros(n, sizeof(Column))

    cdef inline int add(self, int row, double value, int stamp, int count) noexcept:
        if self.seen[row] != stamp:
            self.seen[row], self.sums[row], self.reached[count] = stamp, 0, row
            count += 1
        self.sums[row] += value
        return count

    cdef pivot_on(self, int j, int rank):
        cdef int p, i, count = 0
        cdef Term* term = self.terms[j]
        cdef Column* column
        cdef double before, change, pivot = self.diagonal[j]
        self.pivoted[j] = True
        for p in range(self.S.start[j], self.S.start[j + 1]):
            if not self.pivoted[self.S.index[p]]:
                count = self.add(self.S.index[p], self.S.value[p], rank + 1, count)
        while term:
            column = &self.columns[term.column]
            for p in range(column.done, column.length):
                if column.index[p] != j:
                    i = column.index[p]
                    count = self.add(i, -term.value * column.value[p], rank + 1, count)
                    continue
                i = column.done
                column.index[p], column.index[i] = column.index[i], j
                column.value[p], column.value[i] = column.value[i], column.value[p]
                column.done += 1
            term = term.next
        column = &self.columns[rank]
        column[0] = Column(self.arena.ints(count + 1), self.arena.doubles(count + 1), count + 1, 1)
        column.index[0], column.value[0] = j, pivot
        term = <Term*>self.arena.zeros(count, sizeof(Term))
        for p in range(count):
            i = column.index[p + 1] = self.reached[p]
            column.value[p + 1] = self.sums[i]
            term[p] = Term(rank, self.sums[i] / pivot, self.terms[i])
            self.terms[i] = &term[p]
            before, change = self.diagonal[i], term[p].value * self.sums[i] + self.carry[i]
            self.diagonal[i] -= change
            self.carry[i] = (self.diagonal[i] - before) + change

    cdef SparseMatrix factor(self, int rank):
        cdef Py_ssize_t k, p, count = 0
        for k in range(rank):
            count += self.columns[k].length
        if count > np.iinfo(np.int32).max:
            raise MemoryError("the factor of the quadratic rows has too many entries")
        indptr = np.zeros(rank + 1, np.int32)
        indices, data = np.empty(count, np.int32), np.empty(count)
        cdef int[::1] start = indptr, index = indices
        cdef double[::1] value = data
        cdef double root
        for k in range(rank):
            start[k + 1] = start[k] + self.columns[k].length
            root = sqrt(self.columns[k].value[0])
            for p in range(self.columns[k].length):
                index[start[k] + p] = self.columns[k].index[p]
                value[start[k] + p] = self.columns[k].value[p] / root
        return SparseMatrix(self.S.rows, indptr, indices, data)
