"""The normal matrix of columns that repeat a pattern one row further down, as on a grid."""

import numpy as np

from pipm.kernels.krylov.normal import NormalMatrix
from pipm.kernels.sparse.shared_matrix import product_team

cimport cython
from libc.string cimport memset

from pipm.kernels.krylov.loops cimport add_multiple, times
from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport is_vector, length, readable, writable
from pipm.kernels.runtime.team cimport Span, Team, part_start
from pipm.kernels.sparse.matrix cimport SparseMatrix

cdef enum:
    SHORTEST = 8  # columns in a run that gains from vector instructions
    LONGEST = 128  # a longer run is cut, so that its values stay in the first cache

# The columns outside such runs take three times as long as they would in a `NormalMatrix`.
cdef double LEAST_FRACTION = 0.8


cdef extern from * nogil:
    """
    #include "versioned.h"

    VERSIONED void add_run(Py_ssize_t count, Py_ssize_t size, const int *index,
                           const double *__restrict value, const double *__restrict y,
                           double *__restrict out, double *__restrict terms) {
        const double *weights = value + size * count;
        for (Py_ssize_t j = 0; j < count; j++) terms[j] = value[j] * y[index[0] + j];
        for (Py_ssize_t p = 1; p < size; p++) {
            const double *a = value + p * count, *given = y + index[p];
            for (Py_ssize_t j = 0; j < count; j++) terms[j] += a[j] * given[j];
        }
        for (Py_ssize_t j = 0; j < count; j++) terms[j] *= weights[j];
        for (Py_ssize_t p = 0; p < size; p++) {
            const double *a = value + p * count;
            double *image = out + index[p];
            for (Py_ssize_t j = 0; j < count; j++) image[j] += a[j] * terms[j];
        }
    }
    """
    # out += w a a'y for `count` columns of `size` entries; `index` has the rows of the first.
    void add_run(
        Py_ssize_t count, Py_ssize_t size, const int* index, const double* value, const double* y,
        double* out, double* terms,
    )


cdef struct Run:
    int column, count, size
    int* index
    double* value  # the columns' first entries, then their second ones, and at last their weights


cdef struct Part:
    Py_ssize_t begin, end  # one thread's runs
    int low, high  # they reach only these rows
    double* image


def normal_matrix(SparseMatrix A not None, crew):
    """In the form that suits A."""
    cdef Py_ssize_t count, size, j = 0, entries = 0, in_runs = 0, runs = 0, indices = 0
    with nogil:
        while j < A.columns:
            count, size = run_length(A, j), A.start[j + 1] - A.start[j]
            j += count
            if size > 1:
                runs, indices, entries = runs + 1, indices + size, entries + count * size
                in_runs += count * size * (count >= SHORTEST)
    if in_runs <= LEAST_FRACTION * entries:
        return NormalMatrix(A, crew)
    return StencilMatrix(A, product_team(A, crew), runs, indices, entries)


cdef Py_ssize_t run_length(SparseMatrix A, Py_ssize_t first) noexcept nogil:
    cdef Py_ssize_t p, j = first + 1, size = A.start[j] - A.start[first]
    while j < min(A.columns, first + LONGEST) and A.start[j + 1] - A.start[j] == size:
        for p in range(A.start[j], A.start[j + 1]):
            if A.index[p] != A.index[p - size] + 1:
                return j - first
        j += 1
    return j - first


@cython.final
cdef class StencilMatrix(Map):
    """A diag(weights) A' + diag(shift), by loops along each run of columns that need no indices."""

    cdef SparseMatrix A
    cdef Team team
    cdef Arena arena
    cdef Run* runs
    cdef Part* parts
    cdef object held
    cdef double* diagonal  # the shift, and the columns with one entry
    cdef const double* operand
    cdef double* image

    def __init__(self, SparseMatrix A, Team team, runs, indices, entries):
        cdef Py_ssize_t count, size, p, j = 0, k = 0
        self.A, self.team, self.arena, self.rows, self.columns = A, team, Arena(), A.rows, A.rows
        self.held, self.runs = np.zeros(A.rows), <Run*>self.arena.zeros(runs, sizeof(Run))
        self.diagonal = writable(self.held, 0)
        cdef int* index = self.arena.ints(indices)
        cdef double* value = self.arena.doubles(entries + A.columns)
        while j < A.columns:
            count, size = run_length(A, j), A.start[j + 1] - A.start[j]
            if size > 1:
                self.runs[k] = Run(j, count, size, index, value)
                for p in range(size):
                    index[p] = A.index[A.start[j] + p]
                k, index, value = k + 1, index + size, value + (size + 1) * count
            j += count
        self.divide(k, value - self.runs[0].value)

    cdef int divide(self, Py_ssize_t runs, Py_ssize_t values) except -1:
        cdef Py_ssize_t k, p, end
        cdef Part part = Part(0, 0, 0, 0, NULL)
        cdef Run run
        self.parts = <Part*>self.arena.zeros(self.team.size, sizeof(Part))
        for k in range(self.team.size):
            part = Part(part.end, part.end, self.rows, 0, NULL)
            end = part_start(values, k + 1, self.team.size)
            while part.end < runs and self.runs[part.end].value - self.runs[0].value < end:
                run, part.end = self.runs[part.end], part.end + 1
                for p in range(run.size):
                    part.low = min(part.low, run.index[p])
                    part.high = max(part.high, run.index[p] + run.count)
            part.low, part.image = min(part.low, part.high), self.arena.doubles(part.high)
            self.parts[k] = part

    def update(self, weights, shift, scale=None, double least=0):
        """Like that of a `NormalMatrix`, but it leaves out nothing."""
        cdef const int* start = self.A.start
        cdef const double* given = readable(weights, self.A.columns)
        cdef Py_ssize_t j, size = length(shift) if is_vector(shift) else self.rows
        self.held[:size], self.held[size:], self.operand = shift, 0.0, given
        with nogil:
            self.team.run(pack_job, <void*>self)
            for j in range(self.A.columns):
                if start[j + 1] - start[j] == 1:
                    self.diagonal[self.A.index[start[j]]] += given[j] * self.A.value[start[j]] ** 2
        return 0

    cdef void pack(self, Part part) noexcept nogil:
        cdef Py_ssize_t k, j, p
        cdef const double* value
        cdef Run run
        for k in range(part.begin, part.end):
            run = self.runs[k]
            value = self.A.value + self.A.start[run.column]
            for j in range(run.count):
                for p in range(run.size):
                    run.value[p * run.count + j] = value[j * run.size + p]
                run.value[run.size * run.count + j] = self.operand[run.column + j]

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        self.operand, self.image = v, out
        if self.team.size == 1:
            times(self.rows, self.diagonal, v, out)
            self.add_runs(self.parts[0], out)
        else:
            self.team.run(multiply_job, <void*>self)
            self.team.split(collect_span, <void*>self, self.rows)

    cdef void add_runs(self, Part part, double* out) noexcept nogil:
        cdef double terms[LONGEST]
        cdef Py_ssize_t k
        cdef Run run
        for k in range(part.begin, part.end):
            run = self.runs[k]
            add_run(run.count, run.size, run.index, run.value, self.operand, out, terms)

    cdef void collect(self, Span span) noexcept nogil:
        cdef Py_ssize_t k, first = span.begin
        times(span.end - first, self.diagonal + first, self.operand + first, self.image + first)
        for k in range(self.team.size):
            first = max(span.begin, self.parts[k].low)
            add_multiple(
                max(min(span.end, self.parts[k].high) - first, 0), 1, self.parts[k].image + first,
                self.image + first,
            )


cdef void pack_job(void* matrix, int k) noexcept nogil:
    (<StencilMatrix>matrix).pack((<StencilMatrix>matrix).parts[k])


cdef void multiply_job(void* matrix, int k) noexcept nogil:
    cdef Part part = (<StencilMatrix>matrix).parts[k]
    memset(part.image + part.low, 0, (part.high - part.low) * sizeof(double))
    (<StencilMatrix>matrix).add_runs(part, part.image)


cdef void collect_span(void* matrix, Span span) noexcept nogil:
    (<StencilMatrix>matrix).collect(span)
