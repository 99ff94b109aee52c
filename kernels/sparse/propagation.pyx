"""The bounds that rows imply for their columns, each with its proof."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport readable, writable
from pipm.kernels.sparse.matrix cimport SparseMatrix

cdef enum:
    # A bound can creep for ever. After so many moves it takes only one to 0 or to the other bound.
    MOST_MOVES = 3
    MOST_PASSES = 8  # over the entries; a chain of any length takes two


cdef struct Move:
    int row, column
    double coefficient
    double side  # 1 for the lower bound, -1 for the upper
    Move* earlier


@cython.final
cdef class ImpliedBounds:
    """`lower` and `upper` hold wherever the given bounds and the rows do."""

    cdef readonly object lower, upper
    cdef SparseMatrix A, by_rows
    cdef Arena arena
    cdef double* low
    cdef double* high
    cdef double* later  # over a row's entries: the sum of the terms after each
    cdef int* moves  # of each column's two bounds
    cdef int* queue  # of rows, as a ring
    cdef int* queued
    cdef Py_ssize_t first, waiting
    cdef Move* last

    def __init__(self, SparseMatrix A, row_lower, row_upper, lower, upper):
        cdef const double* floor = readable(row_lower, A.rows)
        cdef const double* ceiling = readable(row_upper, A.rows)
        cdef Py_ssize_t i, effort = MOST_PASSES * (<Py_ssize_t>A.nnz + A.rows)
        self.A, self.by_rows, self.arena = A, A.transpose(), Arena()
        self.lower, self.upper = np.array(lower), np.array(upper)
        self.low, self.high = writable(self.lower, A.columns), writable(self.upper, A.columns)
        self.later, self.moves = self.arena.doubles(A.columns), self.arena.ints(2 * A.columns)
        self.queue, self.queued = self.arena.ints(A.rows), self.arena.ints(A.rows)
        with nogil:
            for i in range(A.rows):
                self.queued[i] = floor[i] == -INFINITY and ceiling[i] == INFINITY  # for good
                self.enqueue(i)
            while self.waiting and effort > 0:
                i = self.queue[self.first]
                self.first, self.waiting = (self.first + 1) % A.rows, self.waiting - 1
                effort -= 1 + self.by_rows.start[i + 1] - self.by_rows.start[i]
                self.visit(i, 1, ceiling[i])
                self.visit(i, -1, -floor[i])
                self.queued[i] = False

    cdef inline void enqueue(self, int i) noexcept nogil:
        if not self.queued[i]:
            self.queued[i], self.queue[(self.first + self.waiting) % self.A.rows] = True, i
            self.waiting += 1

    cdef inline double least_term(self, double a, int j) noexcept nogil:
        return a * self.low[j] if a > 0 else a * self.high[j] if a < 0 else 0

    cdef int visit(self, int i, double sign, double limit) except -1 nogil:
        """Takes  sign a'x <= limit. No term is subtracted, since a big-M would leave its error."""
        cdef const int* index = self.by_rows.index + self.by_rows.start[i]
        cdef const double* value = self.by_rows.value + self.by_rows.start[i]
        cdef Py_ssize_t p, count = self.by_rows.start[i + 1] - self.by_rows.start[i]
        cdef double a, others = 0
        if not fabs(limit) < INFINITY:
            return 0
        for p in range(count - 1, -1, -1):
            self.later[p] = others
            others += self.least_term(sign * value[p], index[p])
        others = 0
        for p in range(count):
            a = sign * value[p]
            if a and fabs(others + self.later[p]) < INFINITY:
                self.move(Move(i, index[p], value[p], -1 if a > 0 else 1, self.last),
                          (limit - (others + self.later[p])) / a)
            others += self.least_term(a, index[p])
        return 0

    cdef int move(self, Move move, double to) except -1 nogil:
        cdef int j = move.column, p
        cdef double* bound = self.low + j if move.side > 0 else self.high + j
        cdef double other = self.high[j] if move.side > 0 else self.low[j]
        cdef int* moves = self.moves + 2 * j + (move.side > 0)
        if not move.side * bound[0] < move.side * to <= move.side * other or fabs(to) == INFINITY:
            return 0
        if moves[0] >= MOST_MOVES and to != 0 and to != other:
            return 0
        bound[0] = to
        moves[0] += 1
        self.last = <Move*>self.arena.zeros(1, sizeof(Move))
        self.last[0] = move
        for p in range(self.A.start[j], self.A.start[j + 1]):
            self.enqueue(self.A.index[p])
        return 0

    def multipliers(self, forces):
        """(y, z) with A'y + z = forces, which push on given bounds as `forces` do on these."""
        result = np.zeros(self.A.rows), np.array(forces)
        cdef double* y = writable(result[0], self.A.rows)
        cdef double* z = writable(result[1], self.A.columns)
        cdef const Move* move = self.last
        cdef double step
        cdef int p
        while move:
            if move.side * z[move.column] > 0:
                step = z[move.column] / move.coefficient
                y[move.row] += step
                for p in range(self.by_rows.start[move.row], self.by_rows.start[move.row + 1]):
                    z[self.by_rows.index[p]] -= step * self.by_rows.value[p]
                z[move.column] = 0
            move = move.earlier
        return result
