"""The normal matrix as a map, on a copy of the columns that is laid out for its product."""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t

from pipm.kernels.krylov.loops cimport times
from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport is_vector, length, readable, writable
from pipm.kernels.runtime.team cimport Span, Team
from pipm.kernels.sparse.matrix cimport Columns, SparseMatrix

from pipm.kernels.sparse.shared_matrix import product_team

cdef enum:
    LONG = 17  # columns are grouped by length below this, which makes their loops predictable


cdef extern from * nogil:
    """
    #define TERM(p) (value[p] * rows[index[p]])
    #define SCATTER(size) \
        rows[index[0] + 1] += total; \
        for (int p = 1; p < size; p++) rows[index[p] + 1] += total * value[p];
    /* With a constant size the compiler unrolls the loops, and loads each entry once. */
    #define OF_SIZE(size) case size: \
        for (; count; count--, index += size, value += size) { \
            double sums[2] = {rows[index[0]], TERM(1)}; \
            for (int p = 2; p < size; p++) sums[p % 2] += TERM(p); \
            double total = value[0] * (sums[0] + sums[1]); \
            SCATTER(size) \
        } \
        break;

    static void add_short_columns(Py_ssize_t size, Py_ssize_t count,
                                  const unsigned *__restrict index,
                                  const double *__restrict value, double *__restrict rows) {
        switch (size) {
            OF_SIZE(2) OF_SIZE(3) OF_SIZE(4) OF_SIZE(5) OF_SIZE(6) OF_SIZE(7) OF_SIZE(8) OF_SIZE(9)
            OF_SIZE(10) OF_SIZE(11) OF_SIZE(12) OF_SIZE(13) OF_SIZE(14) OF_SIZE(15) OF_SIZE(16)
        }
    }

    static void add_long_column(int size, const unsigned *__restrict index,
                                const double *__restrict value, double *__restrict rows) {
        double sums[4] = {rows[index[0]], 0, 0, 0};
        int next = 1;
        for (; next + 4 <= size; next += 4)
            for (int k = 0; k < 4; k++) sums[k] += TERM(next + k);
        for (; next < size; next++) sums[0] += TERM(next);
        double total = value[0] * ((sums[0] + sums[1]) + (sums[2] + sums[3]));
        SCATTER(size)
    }
    """
    # image += w a a'y, for columns of a `Part` and its rows
    void add_short_columns(
        Py_ssize_t size, Py_ssize_t count, const unsigned* index, const double* value, double* rows
    )
    void add_long_column(int size, const unsigned* index, const double* value, double* rows)


cdef struct Row:  # its entries of the operand and of the product share a cache line
    double y, image


cdef struct Part:
    # One thread's columns. Each is divided by its largest entry, which comes first, and whose place
    # among the values has the weight instead.
    Columns columns
    int low, high  # they reach only these rows
    Row* rows  # numbered like those of A
    unsigned* index  # twice the row, which is the place of its y
    double* value
    int* lengths  # of the long ones
    Py_ssize_t dropped  # entries
    int counts[LONG + 1]  # of each length


@cython.final
cdef class NormalMatrix(Map):
    """A diag(weights) A' + diag(shift), in one pass over the columns whose weight is not zero."""

    cdef SparseMatrix A
    cdef Team team
    cdef Arena arena
    cdef Part* parts
    cdef object held
    cdef double* diagonal  # the shift, and the columns with one entry
    cdef const double* operand
    cdef double* image
    cdef uint64_t random
    cdef int* sizes  # the entries that are kept of each column
    cdef const double* scale
    cdef double least

    def __init__(self, SparseMatrix A not None, pool, uint64_t seed=0):
        cdef int k
        self.random = seed * 0x9E3779B97F4A7C15ULL  # which sets neighbouring seeds far apart
        self.A, self.rows, self.columns, self.arena = A, A.rows, A.rows, Arena()
        self.team, self.held = product_team(A, pool), np.zeros(A.rows)
        self.diagonal, self.sizes = writable(self.held, A.rows), self.arena.ints(A.columns)
        self.parts = <Part*>self.arena.zeros(self.team.size, sizeof(Part))
        ends = self.divide()
        for k in range(self.team.size):
            self.allocate(&self.parts[k], Columns(ends[k], ends[k + 1]))

    cdef list divide(self):
        """Ranges of columns with equal work, to which those of one entry add nothing."""
        if self.team.size == 1 or not self.A.columns:
            return [0] * self.team.size + [self.A.columns]
        lengths = np.diff(self.A.indptr)
        work = np.cumsum(np.where(lengths > 1, lengths + 1, 0))
        shares = np.arange(1, self.team.size) * work.max() / self.team.size
        return [0, *np.searchsorted(work, shares).tolist(), self.A.columns]

    cdef int allocate(self, Part* part, Columns columns) except -1:
        cdef const int* start = self.A.start
        cdef Py_ssize_t j, p, entries = 0
        part.columns, part.low, part.high = columns, self.A.rows, 0
        for j in range(columns.begin, columns.end):
            if start[j + 1] - start[j] > 1:
                entries += start[j + 1] - start[j]
                for p in range(start[j], start[j + 1]):
                    part.low = min(part.low, self.A.index[p])
                    part.high = max(part.high, self.A.index[p] + 1)
        part.rows = <Row*>self.arena.zeros(part.high, sizeof(Row))
        part.index, part.value = <unsigned*>self.arena.ints(entries), self.arena.doubles(entries)
        part.lengths = self.arena.ints(entries // LONG)

    def update(self, weights, shift, scale=None, double least=0):
        """Reads A's values too. A shift that is a vector may leave out the last rows.

        With a `scale` it thins the matrix, and returns the number of entries that then count only
        on the diagonal: those of rows whose scale is 0, and of columns a with a weight w for which
        w a' diag(scale) a <= least.
        """
        cdef const int* start = self.A.start
        cdef const double* given = readable(weights, self.A.columns)
        cdef Py_ssize_t i, j, dropped = 0, size = length(shift) if is_vector(shift) else self.rows
        self.held[:size], self.held[size:] = shift, 0.0
        self.operand, self.scale, self.least = given, NULL, least
        if scale is not None:
            self.scale = readable(scale, self.rows)
        with nogil:
            self.team.run(pack_job, <void*>self)
            for j in range(self.A.columns):
                if start[j + 1] - start[j] == 1:
                    self.diagonal[self.A.index[start[j]]] += given[j] * self.A.value[start[j]] ** 2
            for j in range(self.team.size if self.scale else 0):
                dropped += self.parts[j].dropped
                for i in range(self.parts[j].low, self.parts[j].high):
                    self.diagonal[i] += self.parts[j].rows[i].image
        return dropped

    cdef void pack(self, Part* part) noexcept nogil:
        cdef const int* start = self.A.start
        cdef const double* weights = self.operand
        cdef Py_ssize_t[LONG + 1] cursor
        cdef Py_ssize_t j, p, size, group, long_ones = 0
        part.dropped = 0
        for group in range(LONG + 1):
            part.counts[group] = cursor[group] = 0
        for j in range(part.low, part.high if self.scale else 0):
            part.rows[j] = Row(self.scale[j], 0)
        for j in range(part.columns.begin, part.columns.end):
            p, size = start[j], (start[j + 1] - start[j]) * (weights[j] != 0)
            if self.scale and size > 1:
                size = thin(self.A.index + p, self.A.value + p, size, weights[j], self.least, part)
            self.sizes[j] = size
            part.counts[min(size, <Py_ssize_t>LONG)] += 1
        for group in range(2, LONG):
            cursor[group + 1] = cursor[group] + group * part.counts[group]
        for j in range(part.columns.begin, part.columns.end):
            if self.sizes[j] < 2:
                continue
            group, size = min(self.sizes[j], <int>LONG), 0
            index, value = part.index + cursor[group], part.value + cursor[group]
            for p in range(start[j], start[j + 1]):
                if not self.scale or self.scale[self.A.index[p]]:
                    index[size], value[size] = 2U * self.A.index[p], self.A.value[p]
                    size += 1
            normalize(index, value, size, weights[j])
            cursor[group] += size
            if group == LONG:
                part.lengths[long_ones] = size
                long_ones += 1

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        self.operand, self.image = v, out
        self.team.run(multiply_job, <void*>self)
        self.team.split(collect_span, <void*>self, self.rows)

    def sample(self, image):
        """image = a random vector whose covariance is this matrix, from a sign for each term"""
        cdef double* out = writable(image, self.rows)
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.rows):
                out[i] = next_sign(&self.random) * sqrt(self.diagonal[i])
            for i in range(self.team.size):
                self.random = add_signed_columns(&self.parts[i], self.random, out)

    cdef void collect(self, Span span) noexcept nogil:
        cdef double* out = self.image
        cdef const Row* rows
        cdef Py_ssize_t i, k, first = span.begin
        times(span.end - first, self.diagonal + first, self.operand + first, out + first)
        for k in range(self.team.size):
            rows = self.parts[k].rows
            for i in range(max(first, self.parts[k].low), min(span.end, self.parts[k].high)):
                out[i] += rows[i].image


cdef void pack_job(void* normal, int k) noexcept nogil:
    (<NormalMatrix>normal).pack(&(<NormalMatrix>normal).parts[k])


cdef void multiply_job(void* normal, int k) noexcept nogil:
    multiply(&(<NormalMatrix>normal).parts[k], (<NormalMatrix>normal).operand)


cdef void collect_span(void* normal, Span span) noexcept nogil:
    (<NormalMatrix>normal).collect(span)


cdef inline Py_ssize_t thin(
    const int* index, const double* value, Py_ssize_t size, double weight, double least, Part* part
) noexcept nogil:
    """Returns the entries to keep. The rows hold the scale, and collect the others' squares."""
    cdef Row* rows = part.rows
    cdef Py_ssize_t p, kept = 0
    cdef double total = 0
    for p in range(size):
        total += value[p] * value[p] * rows[index[p]].y
        kept += rows[index[p]].y != 0
    if weight * total <= least or kept < 2:
        kept = 0
    for p in range(size if kept < size else 0):
        rows[index[p]].image += (weight * value[p] * value[p]) * (not kept or not rows[index[p]].y)
    part.dropped += size - kept
    return kept


cdef inline void normalize(
    unsigned* index, double* value, Py_ssize_t size, double weight
) noexcept nogil:
    cdef Py_ssize_t p, top = 0
    cdef double largest = 0
    for p in range(size):
        top = p if fabs(value[p]) > largest else top
        largest = max(largest, fabs(value[p]))
    largest, value[top] = value[top], value[0]
    index[0], index[top] = index[top], index[0]
    value[0] = weight * largest * largest
    for p in range(1, size if largest else 0):
        value[p] /= largest


cdef void multiply(const Part* part, const double* y) noexcept nogil:
    cdef Row* rows = part.rows
    cdef Py_ssize_t i, size, p = 0
    for i in range(part.low, part.high):
        rows[i] = Row(y[i], 0)
    for size in range(2, LONG):
        add_short_columns(size, part.counts[size], part.index + p, part.value + p, <double*>rows)
        p += size * part.counts[size]
    for i in range(part.counts[<int>LONG]):
        add_long_column(part.lengths[i], part.index + p, part.value + p, <double*>rows)
        p += part.lengths[i]


cdef uint64_t add_signed_columns(const Part* part, uint64_t random, double* out) noexcept nogil:
    cdef const unsigned* index = part.index
    cdef const double* value = part.value
    cdef Py_ssize_t group, j, p, size
    cdef double factor
    for group in range(2, LONG + 1):
        for j in range(part.counts[group]):
            size = part.lengths[j] if group == LONG else group
            factor = next_sign(&random) * sqrt(value[0])
            out[index[0] // 2] += factor
            for p in range(1, size):
                out[index[p] // 2] += factor * value[p]
            index, value = index + size, value + size
    return random


cdef inline double next_sign(uint64_t* state) noexcept nogil:
    """From the top bit of Knuth's linear congruential generator."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return 1 - 2 * <int>(state[0] >> 63)
