"""Exchanges of basic columns: the first selection, and those that raise the volume.

Both look for large entries in the weighted tableau W = R_B B^-1 N D_N, which is too large to
form. They watch a sketch of it: S'W for a random S with PROBES columns and one entry in each
row. The sketch of a column a is Y'a with Y = B^-T R_B S, and an exchange changes Y by rank one.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport uint64_t

from pipm.kernels.basis.lu cimport NONBASIC, BasisLU
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.sparse.matrix cimport SparseMatrix

from pipm.kernels.runtime.deadline import Stopped

cdef enum:
    PROBES = 8  # a row of Y fills one cache line
    CANDIDATES_BETWEEN_POLLS = 64

# Smaller entries of B^-1 N may be rounding errors, however much the weights magnify them.
cdef double SMALLEST_PIVOT = 1e-7
# An update finds its pivot both from the column and from the row; they must agree this well.
cdef double PIVOT_AGREEMENT = 1e-8
# The selection counts a column as dependent if its new part is below this fraction of the whole.
cdef double INDEPENDENCE = 1e-3
# Pivots within this fraction of the largest are equally good for the selection.
cdef double NEAR_LARGEST = 0.5


@cython.final
cdef class Exchanger(Arena):
    """Changes the basis of `lu`, whose factors the caller refreshes afterwards."""

    cdef BasisLU lu
    cdef double* sketch  # Y, by rows
    cdef double* row_weight  # R, for each column that is or may become basic
    cdef double* merged  # in the selection: the rows that have been eliminated into each row
    cdef readonly int open_places
    cdef int considered
    cdef uint64_t seed
    cdef public double wasted  # steps of fruitless solves, less those of fruitful ones

    def __init__(self, BasisLU lu):
        self.lu = lu
        self.sketch = self.doubles(<Py_ssize_t>lu.size * PROBES)
        self.row_weight = self.doubles(lu.matrix.columns)
        self.merged = self.doubles(lu.matrix.columns)

    def begin_selection(self):
        """Starts from B = I, with all places open: R is 1 for the artificials that hold one.

        So a column's sketch is zero if it depends on those taken, which spares it its solve.
        """
        cdef int j, size = self.lu.size, columns = self.lu.matrix.columns
        self.lu.factor(np.arange(columns - size, columns, dtype=np.int32))
        with nogil:
            for j in range(columns):
                self.row_weight[j] = self.merged[j] = j >= columns - size
            self.draw_sketch()
        self.open_places, self.considered = size, 0

    def select(self, const int[::1] order, double budget):
        """Takes, in the given order, each column that is independent of those taken before.

        Returns False if it pauses after `budget` steps; another call then goes on.
        """
        cdef double end = self.lu.work() + budget
        cdef int j, slot
        with nogil:
            while self.open_places and self.considered < order.shape[0] and self.lu.work() < end:
                self.poll(self.considered)
                j = order[self.considered]
                self.considered += 1
                if self.lu.slot_of_column[j] != NONBASIC:
                    if not self.row_weight[j]:
                        continue
                elif self.sketch_size(j) < SMALLEST_PIVOT:
                    continue
                self.lu.solve_column(j)
                slot = self.open_slot()
                if slot != NONBASIC:
                    self.row_weight[j] = 0
                    self.open_places -= self.exchange(slot, j)
        return not self.open_places or self.considered == order.shape[0]

    def begin_exchanges(self, const double[::1] weights):
        """Draws the sketch for R = 1 / weights."""
        cdef int j
        with nogil:
            for j in range(self.lu.matrix.columns):
                self.row_weight[j] = 1 / weights[j]
            self.draw_sketch()

    def estimate(self, double[::1] sizes):
        """Estimates the largest entry in each column of W; basic columns get zero."""
        cdef int j
        with nogil:
            for j in range(self.lu.matrix.columns):
                if self.lu.slot_of_column[j] == NONBASIC:
                    sizes[j] = self.sketch_size(j) / self.row_weight[j]
                else:
                    sizes[j] = 0

    def estimate_others(self, SparseMatrix others, double[::1] sizes):
        """The same for the columns of another matrix, with weights of 1."""
        cdef int j
        with nogil:
            for j in range(others.columns):
                sizes[j] = self.size_in(others, j)

    def raise_volume(
        self, const int[::1] candidates, double[::1] trust, double gain, double patience
    ):
        """Pivots on each candidate's largest entry of W, if that exceeds `gain`.

        The volume |det B D_B| grows by that entry. Returns the number of exchanges. `trust` is
        the ratio of a column's largest entry to its estimate, once a solve has been in vain. The
        search ends when such solves have cost `patience` steps more than the fruitful ones.
        """
        cdef int j, k, slot, exchanges = 0
        cdef double largest = 0, estimate, before, wasted = self.wasted
        with nogil:
            for k in range(candidates.shape[0]):
                self.poll(k)
                j = candidates[k]
                if self.lu.slot_of_column[j] != NONBASIC:
                    continue
                estimate = self.sketch_size(j) / self.row_weight[j]
                if estimate * trust[j] <= gain:
                    continue
                before = self.lu.work()
                self.lu.solve_column(j)
                slot = self.heaviest_slot(&largest)
                largest /= self.row_weight[j]
                if largest > gain and self.exchange(slot, j):
                    exchanges += 1
                    trust[j] = 1
                    wasted = max(0.0, wasted - (self.lu.work() - before))
                    continue
                trust[j] = min(largest, gain) / estimate
                wasted += self.lu.work() - before
                if wasted > patience:
                    break
        self.wasted = wasted
        return exchanges

    cdef int poll(self, int visited) except -1 nogil:
        if visited % CANDIDATES_BETWEEN_POLLS == 0 and self.lu.deadline.expired():
            raise Stopped
        return 0

    cdef int probe_of(self, int column, double* entry) noexcept nogil:
        """The place and the value of the entry in a basic column's row of R S."""
        cdef uint64_t bits = (self.seed + column) * 0x9E3779B97F4A7C15ULL
        bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
        bits ^= bits >> 32
        # Magnitudes near 1 but all different, lest the entries of a network cancel exactly.
        cdef double magnitude = 0.875 + ((bits >> 8) & 0xFFFFF) / 4194304.0
        entry[0] = self.row_weight[column] * (magnitude if bits & 0x80 else -magnitude)
        return bits % PROBES

    cdef inline double* sketch_row(self, int slot) noexcept nogil:
        return self.sketch + <Py_ssize_t>self.lu.row_at[slot] * PROBES

    cdef int draw_sketch(self) except -1 nogil:
        cdef double* dense = self.lu.dense
        cdef double entry = 0
        cdef Py_ssize_t slot, probe, size = self.lu.size
        if self.lu.updates:
            self.lu.refactor()
        self.seed += self.lu.matrix.columns
        for slot in range(size * PROBES):
            self.sketch[slot] = 0
        for slot in range(size):
            probe = self.probe_of(self.lu.column_at[slot], &entry)
            self.sketch_row(slot)[probe] = entry / self.lu.pivot[slot]
        for probe in range(PROBES):
            for slot in range(size):
                dense[slot] = self.sketch_row(slot)[probe]
            self.lu.upper.solve_transposed(dense)
            self.lu.lower.solve(dense)
            for slot in range(size):
                self.sketch_row(slot)[probe] = dense[slot]
        return 0

    cdef inline void sketch_column(
        self, SparseMatrix matrix, int column, double* image
    ) noexcept nogil:
        """image = Y'a"""
        cdef const double* row
        cdef double value
        cdef int p, probe
        for probe in range(PROBES):
            image[probe] = 0
        for p in range(matrix.start[column], matrix.start[column + 1]):
            row = self.sketch + <Py_ssize_t>matrix.index[p] * PROBES
            value = matrix.value[p]
            for probe in range(PROBES):
                image[probe] += value * row[probe]

    cdef inline double sketch_size(self, int column) noexcept nogil:
        return self.size_in(self.lu.matrix, column)

    cdef inline double size_in(self, SparseMatrix matrix, int column) noexcept nogil:
        cdef double[PROBES] image
        cdef double largest = 0
        cdef int probe
        self.sketch_column(matrix, column, image)
        for probe in range(PROBES):
            largest = max(largest, fabs(image[probe]))
        return largest

    cdef int heaviest_slot(self, double* largest) noexcept nogil:
        """Where the solved column, weighted by R, has its `largest` entry fit for a pivot."""
        cdef int k, slot, best = NONBASIC
        cdef double size
        largest[0] = 0
        for k in range(self.lu.column.count):
            slot = self.lu.column.pattern[k]
            size = fabs(self.lu.column.value[slot])
            if size >= SMALLEST_PIVOT:
                size *= self.row_weight[self.lu.column_at[slot]]
                if size > largest[0]:
                    best, largest[0] = slot, size
        return best

    cdef int open_slot(self) noexcept nogil:
        """The open place for the solved column, or NONBASIC if the column is dependent.

        Of equal pivots it takes the one with the shortest row in B^-1. In a network that joins
        the smaller tree to the larger, without which the selection takes quadratic time.
        """
        cdef double largest = 0, whole = 0, size
        cdef int k, slot, j, best = self.heaviest_slot(&largest)
        cdef const int* column_at = self.lu.column_at
        if best == NONBASIC:
            return NONBASIC
        for k in range(self.lu.column.count):
            slot = self.lu.column.pattern[k]
            j, size = column_at[slot], fabs(self.lu.column.value[slot])
            whole = max(whole, size)
            if size * self.row_weight[j] >= NEAR_LARGEST * largest:
                if self.merged[j] < self.merged[column_at[best]]:
                    best = slot
        if largest < INDEPENDENCE * whole:
            return NONBASIC
        size = self.merged[column_at[best]]
        for k in range(self.lu.column.count):
            j = column_at[self.lu.column.pattern[k]]
            self.merged[j] = min(self.merged[j] + size, <double>self.lu.size)
        return best

    cdef int exchange(self, int slot, int entering) except -1 nogil:
        """Brings in the solved column and updates Y; returns 0 if the pivot proves unstable."""
        cdef double[PROBES] change
        cdef double entry = 0
        cdef double* row
        cdef int k, probe, leaving = self.lu.column_at[slot], repairs = self.lu.repairs
        if not self.lu.replace(slot, entering, self.lu.column.value[slot], PIVOT_AGREEMENT):
            if not self.lu.updates:
                return 0
            self.lu.refactor()
            if self.lu.repairs > repairs:
                self.draw_sketch()
                return 0
            self.lu.solve_column(entering)
            slot = self.lu.slot_of_column[leaving]
            if fabs(self.lu.column.value[slot]) < SMALLEST_PIVOT:
                return 0
            return self.exchange(slot, entering)
        self.lu.solve_new_row()
        self.sketch_column(self.lu.matrix, entering, change)
        probe = self.probe_of(entering, &entry)
        change[probe] -= entry
        for k in range(self.lu.row.count):
            slot = self.lu.row.pattern[k]
            if slot < self.lu.size:
                row = self.sketch_row(slot)
                entry = self.lu.row.value[slot]
                for probe in range(PROBES):
                    row[probe] -= entry * change[probe]
        if self.lu.is_worn():
            self.lu.refactor()
            if self.lu.repairs > repairs:
                self.draw_sketch()
        return 1
