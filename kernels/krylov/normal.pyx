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


cdef struct Row:  # its entries of the operand and of the product share a cache line
    double y, image


cdef struct Part:
    # One thread's columns. Each is divided by its largest entry, which comes first, and whose place
    # among the values has the weight instead.
    Columns columns
    int low, high  # they reach only these rows
    Row* rows  # numbered like those of A
    int* index
    double* value
    int* lengths  # of the long ones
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

    def __init__(self, SparseMatrix A not None, crew, uint64_t seed=0):
        cdef int k
        self.random = seed * 0x9E3779B97F4A7C15ULL  # which sets neighbouring seeds far apart
        self.A, self.rows, self.columns, self.arena = A, A.rows, A.rows, Arena()
        self.team, self.held = product_team(A, crew), np.zeros(A.rows)
        self.diagonal = writable(self.held, A.rows)
        self.parts = <Part*>self.arena.zeros(self.team.size, sizeof(Part))
        for k in range(self.team.size):
            self.allocate(&self.parts[k], A.part(k, self.team.size))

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
        part.index, part.value = self.arena.ints(entries), self.arena.doubles(entries)
        part.lengths = self.arena.ints(entries // LONG)

    def update(self, weights, shift):
        """Reads A's values too. A shift that is a vector may leave out the last rows."""
        cdef const int* start = self.A.start
        cdef const double* given = readable(weights, self.A.columns)
        cdef Py_ssize_t j, size = length(shift) if is_vector(shift) else self.rows
        self.held[:size], self.held[size:] = shift, 0.0
        with nogil:
            for j in range(self.A.columns):
                if start[j + 1] - start[j] == 1:
                    self.diagonal[self.A.index[start[j]]] += given[j] * self.A.value[start[j]] ** 2
            self.operand = given
            self.team.run(pack_job, <void*>self)

    cdef void pack(self, Part* part) noexcept nogil:
        cdef const int* start = self.A.start
        cdef const double* weights = self.operand
        cdef Py_ssize_t[LONG + 1] cursor
        cdef Py_ssize_t j, size, group, long_ones = 0
        for group in range(LONG + 1):
            part.counts[group] = cursor[group] = 0
        for j in range(part.columns.begin, part.columns.end):
            part.counts[min(start[j + 1] - start[j], <int>LONG)] += weights[j] != 0
        for group in range(2, LONG):
            cursor[group + 1] = cursor[group] + group * part.counts[group]
        for j in range(part.columns.begin, part.columns.end):
            size = start[j + 1] - start[j]
            if size < 2 or weights[j] == 0:
                continue
            group = min(size, <Py_ssize_t>LONG)
            copy_column(
                self.A.index + start[j], self.A.value + start[j], size, weights[j],
                part.index + cursor[group], part.value + cursor[group],
            )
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


cdef inline void copy_column(
    const int* index, const double* value, Py_ssize_t size, double weight, int* places,
    double* ratios,
) noexcept nogil:
    cdef Py_ssize_t p, top = 0
    cdef double largest = 0
    for p in range(size):
        top = p if fabs(value[p]) > largest else top
        largest = max(largest, fabs(value[p]))
    largest = value[top] if largest else 1
    for p in range(size):
        places[p], ratios[p] = index[p], value[p] / largest
    places[top], ratios[top] = places[0], ratios[0]
    places[0], ratios[0] = index[top], weight * value[top] * value[top]


cdef void multiply(const Part* part, const double* y) noexcept nogil:
    cdef Row* rows = part.rows
    cdef Py_ssize_t i, size, count, p = 0
    for i in range(part.low, part.high):
        rows[i] = Row(y[i], 0)
    for size in range(2, LONG):
        count = part.counts[size]
        # With a constant length the compiler unrolls the loops, and loads each entry once.
        if size == 2:
            add_columns(part.index + p, part.value + p, 2, count, rows)
        elif size == 3:
            add_columns(part.index + p, part.value + p, 3, count, rows)
        elif size == 4:
            add_columns(part.index + p, part.value + p, 4, count, rows)
        elif size == 5:
            add_columns(part.index + p, part.value + p, 5, count, rows)
        elif size == 6:
            add_columns(part.index + p, part.value + p, 6, count, rows)
        elif size == 7:
            add_columns(part.index + p, part.value + p, 7, count, rows)
        elif size == 8:
            add_columns(part.index + p, part.value + p, 8, count, rows)
        else:
            add_columns(part.index + p, part.value + p, size, count, rows)
        p += size * count
    for i in range(part.counts[<int>LONG]):
        add_long_column(part.index + p, part.value + p, part.lengths[i], rows)
        p += part.lengths[i]


cdef inline void add_columns(
    const int* index, const double* value, Py_ssize_t size, Py_ssize_t count, Row* rows
) noexcept nogil:
    """image += w a a'y for so many columns of that size"""
    cdef Py_ssize_t p, _column
    cdef double total
    for _column in range(count):
        total = rows[index[0]].y
        for p in range(1, size):
            total += value[p] * rows[index[p]].y
        total *= value[0]
        rows[index[0]].image += total
        for p in range(1, size):
            rows[index[p]].image += total * value[p]
        index, value = index + size, value + size


cdef inline void add_long_column(
    const int* index, const double* value, Py_ssize_t size, Row* rows
) noexcept nogil:
    # Four sums break the chain of dependent additions, in a fixed order.
    cdef double s0 = rows[index[0]].y, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t p = 1
    while p + 4 <= size:
        s0 += value[p] * rows[index[p]].y
        s1 += value[p + 1] * rows[index[p + 1]].y
        s2 += value[p + 2] * rows[index[p + 2]].y
        s3 += value[p + 3] * rows[index[p + 3]].y
        p += 4
    for p in range(p, size):
        s0 += value[p] * rows[index[p]].y
    s0 = value[0] * ((s0 + s1) + (s2 + s3))
    rows[index[0]].image += s0
    for p in range(1, size):
        rows[index[p]].image += s0 * value[p]


cdef uint64_t add_signed_columns(const Part* part, uint64_t random, double* out) noexcept nogil:
    cdef const int* index = part.index
    cdef const double* value = part.value
    cdef Py_ssize_t group, j, p, size
    cdef double factor
    for group in range(2, LONG + 1):
        for j in range(part.counts[group]):
            size = part.lengths[j] if group == LONG else group
            factor = next_sign(&random) * sqrt(value[0])
            out[index[0]] += factor
            for p in range(1, size):
                out[index[p]] += factor * value[p]
            index, value = index + size, value + size
    return random


cdef inline double next_sign(uint64_t* state) noexcept nogil:
    """From the top bit of Knuth's linear congruential generator."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return 1 - 2 * <int>(state[0] >> 63)
