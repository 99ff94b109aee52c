"""Many pushes from one factorization, for bases whose factors have filled in.

There a solve is bound by memory, and updates soon double the factors. So the lines of the
tableau (rows for dual pushes, columns for primal ones) come in strips from the factors as they
were, and the pivots since then are applied to them as dense matrices:

    line -= f_k u_k,    f_k = line[q_k] / pivot_k,

where u_k is the line of pivot k, with 1 added to the pivot at its place q_k in a row, and
subtracted from it in a column. That place then stands for the variable that was pushed.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from pipm.kernels.basis.lu_triangle cimport STRIP
from pipm.kernels.ldl.blas cimport multiply_blocks
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.vertex.pushes cimport dual_block, finish_dual, finish_primal, primal_block
from pipm.kernels.vertex.ratio_tests cimport UNBLOCKED, Block
from pipm.kernels.vertex.tableau cimport Line, Tableau, is_basic, is_loose

from pipm.kernels.runtime.deadline import Stopped

# Of the largest entry in its line: a smaller pivot needs the stability test of an update.
cdef double SAFE_PIVOT = 1e-6
cdef double NEGLIGIBLE = 1e-14  # what cancellation leaves of a zero


def push_densely(Tableau t, const int[::1] order, bint dual, double tolerance):
    """Does the pushes whose pivots are safe, and leaves the tableau with new factors."""
    t.renew()
    cdef DenseLines lines = DenseLines(t, dual, order.shape[0])
    cdef int first = 0
    with nogil:
        while first < order.shape[0]:
            if t.lu.deadline.expired():
                raise Stopped
            lines.push_strip(&order[first], min(order.shape[0] - first, STRIP), tolerance)
            first += STRIP
        t.renew()


@cython.final
cdef class DenseLines(Arena):
    cdef Tableau t
    cdef bint dual
    cdef Py_ssize_t width, pivots
    cdef int* member  # the variable at each place of a line
    cdef int* first_member  # the same, for the basis of the factors
    cdef double* solved  # a strip of solves with the factors
    cdef double* lines  # the same strip, as lines
    cdef double* u  # by pivots
    cdef double* f  # by pivots, for the lines of the strip
    cdef double* crossing  # u_l[q_k] for l < k, packed by k
    cdef double* pivot
    cdef int* place

    def __init__(self, Tableau t, bint dual, Py_ssize_t most):
        cdef int j
        self.t, self.dual, self.member = t, dual, self.ints(t.variables)
        self.first_member = self.ints(t.variables)
        for j in range(t.variables if dual else t.rows):
            self.member[self.width] = j if dual else t.lu.column_at[j]
            self.width += not dual or t.moves[j] != 0
        memcpy(self.first_member, self.member, self.width * sizeof(int))
        self.solved = self.doubles(<Py_ssize_t>t.rows * STRIP)
        self.lines, self.u = self.doubles(self.width * STRIP), self.doubles(self.width * most)
        self.f, self.crossing = self.doubles(most * STRIP), self.doubles(most * most // 2)
        self.pivot, self.place = self.doubles(most), self.ints(most)

    cdef void push_strip(self, const int* pushed, int count, double tolerance) noexcept nogil:
        cdef Py_ssize_t s, k, first_new = self.pivots
        cdef double* line
        memset(self.solved, 0, sizeof(double) * self.t.rows * STRIP)
        if self.dual:
            self.solve_rows(pushed, count)
        else:
            self.solve_columns(pushed, count)
        self.apply_pivots()
        for s in range(count):
            line = self.lines + s * self.width
            if not self.is_due(pushed[s]):
                continue
            for k in range(first_new, self.pivots):
                self.apply_pivot(k, line)
            self.push(pushed[s], line, tolerance)

    cdef inline bint is_due(self, int j) noexcept nogil:
        return is_basic(self.t, j) and self.t.z[j] != 0 if self.dual else is_loose(self.t, j)

    cdef void solve_rows(self, const int* pushed, int count) noexcept nogil:
        cdef const int* start = self.t.matrix.start
        cdef const double* known
        cdef double[STRIP] sums
        cdef Py_ssize_t s, q, p, slot
        for s in range(count):
            if self.is_due(pushed[s]):
                slot = self.t.lu.slot_of_column[pushed[s]]
                self.solved[slot * STRIP + s] = 1 / self.t.lu.pivot[slot]
        self.t.lu.upper.solve_strip(self.solved, True)
        self.t.lu.lower.solve_strip(self.solved, False)
        for q in range(self.width):
            memset(sums, 0, sizeof(sums))
            for p in range(start[self.first_member[q]], start[self.first_member[q] + 1]):
                slot = self.t.lu.slot_of_row[self.t.matrix.index[p]]
                known = self.solved + slot * STRIP
                for s in range(STRIP):
                    sums[s] += self.t.matrix.value[p] * known[s]
            for s in range(STRIP):
                self.lines[s * self.width + q] = sums[s]

    cdef void solve_columns(self, const int* pushed, int count) noexcept nogil:
        cdef Py_ssize_t s, p, slot
        for s in range(count):
            for p in range(self.t.matrix.start[pushed[s]], self.t.matrix.start[pushed[s] + 1]):
                slot = self.t.lu.slot_of_row[self.t.matrix.index[p]]
                self.solved[slot * STRIP + s] = self.t.matrix.value[p]
        self.t.lu.lower.solve_strip(self.solved, True)
        self.t.lu.upper.solve_strip(self.solved, False)
        for slot in range(self.width):
            for s in range(STRIP):
                self.lines[s * self.width + slot] = (
                    self.solved[slot * STRIP + s] / self.t.lu.pivot[slot]
                )

    cdef void apply_pivots(self) noexcept nogil:
        """All pivots so far to the whole strip: f by substitution, and then one product."""
        cdef const double* crossing = self.crossing
        cdef double[STRIP] sums
        cdef Py_ssize_t k, earlier, s
        for k in range(self.pivots):
            for s in range(STRIP):
                sums[s] = self.lines[s * self.width + self.place[k]]
            for earlier in range(k):
                for s in range(STRIP):
                    sums[s] -= crossing[earlier] * self.f[earlier * STRIP + s]
            for s in range(STRIP):
                self.f[k * STRIP + s] = sums[s] / self.pivot[k]
            crossing += k
        if self.pivots:
            multiply_blocks(
                self.width, STRIP, self.pivots, -1, self.u, self.width, self.f, STRIP,
                1, self.lines, self.width,
            )

    cdef void apply_pivot(self, Py_ssize_t k, double* line) noexcept nogil:
        cdef const double* u = self.u + k * self.width
        cdef double f = line[self.place[k]] / self.pivot[k]
        cdef Py_ssize_t q
        for q in range(self.width if f else 0):
            line[q] -= f * u[q]

    cdef void push(self, int j, const double* line, double tolerance) noexcept nogil:
        cdef double largest = self.pack(line, &self.t.row if self.dual else &self.t.column)
        cdef Block block
        if self.dual:
            block = dual_block(self.t, j, tolerance)
        else:
            block = primal_block(self.t, j, tolerance)
        if block.variable != UNBLOCKED:
            if fabs(block.entry) < SAFE_PIVOT * max(largest, 1.0):
                return
            self.record_pivot(j, block.variable, line)
        if self.dual:
            finish_dual(self.t, j, block)
        else:
            finish_primal(self.t, j, block)

    cdef double pack(self, const double* line, Line* packed) noexcept nogil:
        """Returns the largest magnitude."""
        cdef int q, count = 0
        cdef double largest = 0
        for q in range(self.width):
            packed.index[count], packed.value[count] = self.member[q], line[q]
            count += fabs(line[q]) > NEGLIGIBLE
            largest = max(largest, fabs(line[q]))
        packed.count = count
        return largest

    cdef void record_pivot(self, int j, int blocking, const double* line) noexcept nogil:
        cdef Py_ssize_t earlier, q = 0, k = self.pivots
        cdef double* u = self.u + k * self.width
        while self.member[q] != blocking:
            q += 1
        memcpy(u, line, self.width * sizeof(double))
        u[q] += 1 if self.dual else -1
        for earlier in range(k):
            self.crossing[k * (k - 1) // 2 + earlier] = self.u[earlier * self.width + q]
        self.member[q], self.place[k], self.pivot[k] = j, q, line[q]
        if self.dual:
            self.t.lu.relabel(self.t.lu.slot_of_column[j], blocking)
        else:
            self.t.lu.relabel(q, j)
        self.pivots += 1
        self.t.pivots = self.t.pivots + 1
