"""The normal matrix, preconditioned by a basis from both sides."""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from pipm.kernels.basis.lu cimport NONBASIC, BasisLU
from pipm.kernels.runtime.arena cimport Arena

cdef enum:
    LONG = 16  # columns are grouped by length up to here, which makes their loops predictable
    PROBES = 8  # random products that estimate the diagonal of W W' well enough


# A row's entry of y and of the product, which share a cache line.
cdef struct Row:
    double y
    double image


@cython.final
cdef class NormalProduct(Arena):
    """I + W W' for W = (B D_B)^-1 N D_N, with N D_N copied in groups of equal length."""

    cdef BasisLU lu
    cdef int[LONG + 2] group_start
    cdef int* start
    cdef int* index
    cdef double* value
    cdef double* diagonal  # what the columns with one entry add to N D_N^2 N'
    cdef double* scale  # 1 / (pivot D_B)
    cdef Row* rows
    cdef uint64_t random

    def __init__(self, BasisLU lu):
        self.lu = lu
        self.start, self.index = self.ints(lu.matrix.columns + 1), self.ints(lu.matrix.nnz)
        self.value, self.diagonal = self.doubles(lu.matrix.nnz), self.doubles(lu.size)
        self.scale, self.rows = self.doubles(lu.size), <Row*>self.zeros(lu.size, sizeof(Row))

    def prepare(self, const double[::1] weights):
        """Takes the weights D, and the basis as it is freshly factored."""
        cdef int slot
        with nogil:
            for slot in range(self.lu.size):
                self.scale[slot] = 1 / (self.lu.pivot[slot] * weights[self.lu.column_at[slot]])
            if self.lu.size:
                self.copy_nonbasic(&weights[0])

    cdef void copy_nonbasic(self, const double* weights) noexcept nogil:
        cdef const int* start = self.lu.matrix.start
        cdef int[LONG + 2] next_column, next_entry
        cdef int j, p, group, row
        cdef double value
        memset(self.diagonal, 0, self.lu.size * sizeof(double))
        for group in range(LONG + 2):
            next_column[group] = next_entry[group] = 0
        for j in range(self.lu.matrix.columns):
            group = min(start[j + 1] - start[j], LONG)
            if group > 1 and self.lu.slot_of_column[j] == NONBASIC:
                next_column[group + 1] += 1
                next_entry[group + 1] += start[j + 1] - start[j]
        for group in range(1, LONG + 2):
            next_column[group] += next_column[group - 1]
            next_entry[group] += next_entry[group - 1]
            self.group_start[group] = next_column[group]
        for j in range(self.lu.matrix.columns):
            if self.lu.slot_of_column[j] != NONBASIC:
                continue
            group = min(start[j + 1] - start[j], LONG)
            for p in range(start[j], start[j + 1]):
                row, value = self.lu.matrix.index[p], weights[j] * self.lu.matrix.value[p]
                if group == 1:
                    self.diagonal[row] += value * value
                else:
                    self.index[next_entry[group]], self.value[next_entry[group]] = row, value
                    next_entry[group] += 1
            if group > 1:
                next_column[group] += 1
                self.start[next_column[group]] = next_entry[group]

    def multiply(self, const double[::1] v, double[::1] out):
        """out = (I + W W') v"""
        cdef double* dense = self.lu.dense
        cdef const double* scale = self.scale
        cdef Py_ssize_t k, size = self.lu.size
        with nogil:
            for k in range(size):
                dense[k] = scale[k] * v[k]
            self.lu.upper.solve_transposed(dense)
            self.lu.lower.solve(dense)
            for k in range(size):
                self.rows[k].y = dense[self.lu.slot_of_row[k]]
                self.rows[k].image = self.diagonal[k] * self.rows[k].y
            self.add_columns()
            for k in range(size):
                dense[k] = self.rows[self.lu.row_at[k]].image
            self.lu.lower.solve_transposed(dense)
            self.lu.upper.solve(dense)
            for k in range(size):
                out[k] = v[k] + scale[k] * dense[k]

    def estimate_diagonal(self, double[::1] out):
        """out = 1 + the mean of (W v)^2 over vectors v of random signs"""
        cdef double* dense = self.lu.dense
        cdef Py_ssize_t k, _probe, size = self.lu.size
        with nogil:
            out[:] = 1
            for _probe in range(PROBES):
                self.sum_with_random_signs(dense)
                self.lu.lower.solve_transposed(dense)
                self.lu.upper.solve(dense)
                for k in range(size):
                    out[k] += (self.scale[k] * dense[k]) * (self.scale[k] * dense[k]) / PROBES

    cdef void sum_with_random_signs(self, double* dense) noexcept nogil:
        """dense = N D_N v, in the order of the slots."""
        cdef Row* rows = self.rows
        cdef uint64_t random = self.random
        cdef Py_ssize_t j, p
        cdef double sign
        for j in range(self.lu.size):
            rows[j].image = next_sign(&random) * sqrt(self.diagonal[j])
        for j in range(self.group_start[LONG + 1]):
            sign = next_sign(&random)
            for p in range(self.start[j], self.start[j + 1]):
                rows[self.index[p]].image += sign * self.value[p]
        for j in range(self.lu.size):
            dense[j] = rows[self.lu.row_at[j]].image
        self.random = random

    cdef void add_columns(self) noexcept nogil:
        """image += a a'y for each copied column a; the commonest lengths are unrolled."""
        cdef const int* start = self.start
        cdef const int* index = self.index
        cdef const double* value = self.value
        cdef Row* rows = self.rows
        cdef Py_ssize_t j, _column, p = 0
        for _column in range(self.group_start[3]):
            add_pair(rows + index[p], value[p], rows + index[p + 1], value[p + 1])
            p += 2
        for _column in range(self.group_start[3], self.group_start[4]):
            add_column(index + p, value + p, 3, rows)
            p += 3
        for _column in range(self.group_start[4], self.group_start[5]):
            add_column(index + p, value + p, 4, rows)
            p += 4
        for j in range(self.group_start[5], self.group_start[LONG + 1]):
            add_column(index + start[j], value + start[j], start[j + 1] - start[j], rows)


cdef inline double next_sign(uint64_t* state) noexcept nogil:
    """From the top bit of Knuth's linear congruential generator."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return 1 - 2 * <int>(state[0] >> 63)


cdef inline void add_pair(Row* first, double a, Row* second, double b) noexcept nogil:
    cdef double total = a * first.y + b * second.y
    first.image += total * a
    second.image += total * b


cdef inline void add_column(
    const int* index, const double* value, int length, Row* rows
) noexcept nogil:
    cdef double total = value[0] * rows[index[0]].y
    cdef int p
    for p in range(1, length):
        total += value[p] * rows[index[p]].y
    for p in range(length):
        rows[index[p]].image += total * value[p]
