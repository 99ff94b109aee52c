"""Eliminates the blocks of a star that have equal patterns, several in each vector instruction.

With K_b a block's part of the saddle matrix and B_b its entries with the links, the reduced matrix
gains  -sum of B_b K_b^-1 B_b'.  The blocks of a pattern share all index arrays.
"""

import numpy as np

from pipm.kernels.runtime.deadline import Stopped

cimport cython
from libc.string cimport memset

from pipm.kernels.interleaved.pattern cimport BlockPattern, Pattern
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport readable, readable_ints, writable
from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.runtime.team cimport Team, part_start

BATCH = LANES


@cython.final
cdef class Interleaved:
    """Each of the `groups` is (pattern, first columns, first rows, values, links, slots), with
    BATCH firsts and one array of values for each batch; see `Group` and batches.h.

    `values` and `magnitudes` are the reduced matrix's; `pivot_rule` is as for a `Factorizer`.
    """

    def __init__(
        self, groups, values, magnitudes, int unknowns, Team team, Deadline deadline, pivot_rule
    ):
        cdef Arena arena = Arena()
        cdef BlockPattern pattern
        cdef Py_ssize_t k, rows = 0, links = 0
        self.arena, self.given, self.unknowns = arena, [groups, values, magnitudes], unknowns
        self.team, self.deadline, self.group_count = team, deadline, len(groups)
        self.diagonal.tolerance, self.diagonal.replacement = pivot_rule
        self.values, self.magnitudes = writable(values, 0), writable(magnitudes, 0)
        self.groups = <Group*>arena.zeros(len(groups), sizeof(Group))
        stored = sum([group[0].stored * len(group[1]) for group in groups])
        self.storage = np.empty(stored + LANES)  # from NumPy, which asks for huge pages
        cdef double* free = aligned(writable(self.storage, 0))
        for k in range(self.group_count):
            pattern, columns, firsts, given, places, slots = groups[k]
            free = lay_out(&self.groups[k], pattern, columns, firsts, given, free, arena)
            self.groups[k].links = readable_ints(places, pattern.p.links)
            self.groups[k].slots = readable_ints(slots, len(places) * (len(places) + 1) // 2)
            rows = max(rows, pattern.p.size - pattern.p.leaves + pattern.p.links)
            links = max(links, pattern.p.links)
        self.work = <double**>arena.zeros(team.size, sizeof(double*))
        self.schur = <double**>arena.zeros(team.size, sizeof(double*))
        self.repairs = arena.ints(team.size)
        for k in range(team.size):
            self.work[k] = aligned(arena.doubles(LANES * (rows + 4)))
            self.schur[k] = aligned(arena.doubles(LANES * (links * (links + 1) + 4)))

    cdef bint factor(
        self, const double* h, const double* q, const double* deltas, double delta
    ) except -1 nogil:
        """Returns whether the factor is finite."""
        cdef Py_ssize_t k, i, j, links
        cdef const int* slot
        self.diagonal.h, self.diagonal.q = h, q
        self.diagonal.deltas, self.diagonal.delta, self.repaired = deltas, delta, 0
        for k in range(self.group_count):
            for j in range(self.groups[k].pattern.links):
                self.magnitudes[self.groups[k].links[j]] = 0
        for k in range(self.group_count):
            self.group = &self.groups[k]
            with nogil:
                self.team.run(factor_job, <void*>self)
            if self.deadline.expired():
                with gil:
                    raise Stopped
            for i in range(self.team.size):
                if self.repairs[i] < 0:
                    return False
                self.repaired += self.repairs[i]
            links, slot = self.group.pattern.links, self.group.slots
            for j in range(links):
                self.magnitudes[self.group.links[j]] += self.total(self.schur, j)
                for i in range(j, links):
                    self.values[slot[0]] = self.total(self.schur, (j + 1) * links + i)
                    slot += 1
        return True

    cdef void forward(self, const double* f, const double* g, double* reduced) noexcept nogil:
        """Adds the blocks' terms to the reduced right-hand side."""
        cdef Py_ssize_t k, j, inner
        self.f, self.g = f, g
        for k in range(self.group_count):
            self.group = &self.groups[k]
            self.team.run(forward_job, <void*>self)
            inner = self.group.pattern.size - self.group.pattern.leaves
            for j in range(self.group.pattern.links):
                reduced[self.group.links[j]] += self.total(self.work, inner + j)

    cdef void backward(
        self, const double* f, const double* reduced, double* dx, double* dy
    ) noexcept nogil:
        """Writes the blocks' part of the solution, from that of the reduced system."""
        cdef Py_ssize_t k
        self.f, self.reduced, self.dx, self.dy = f, reduced, dx, dy
        for k in range(self.group_count):
            self.group = &self.groups[k]
            self.team.run(backward_job, <void*>self)

    cdef double total(self, double** parts, Py_ssize_t place) noexcept nogil:
        """Over the members and the lanes."""
        cdef double result = 0
        cdef Py_ssize_t part, i
        for part in range(self.team.size):
            for i in range(LANES * place, LANES * (place + 1)):
                result += parts[part][i]
        return result


cdef double* aligned(double* address) noexcept:
    cdef size_t size = LANES * sizeof(double)
    return <double*>((<size_t>address + size - 1) // size * size)


cdef double* lay_out(
    Group* group, BlockPattern pattern, columns, rows, given, double* free, Arena arena
) except NULL:
    """Returns the end of the storage that it takes."""
    cdef const Pattern* p = &pattern.p
    cdef Py_ssize_t k, lane, count = len(given)
    cdef const int* column = readable_ints(columns, LANES * count)
    cdef const int* row = readable_ints(rows, LANES * count)
    cdef Batch* batch
    group.pattern, group.count, group.batches = p, count, <Batch*>arena.zeros(count, sizeof(Batch))
    for k in range(count):
        batch = &group.batches[k]
        for lane in range(LANES):
            batch.column[lane], batch.row[lane] = column[LANES * k + lane], row[LANES * k + lane]
        batch.given = readable(given[k], LANES * p.given_start[p.size])
        batch.inverse, batch.filled = free, free + LANES * p.size
        batch.halfway = batch.filled + LANES * pattern.filled
        free += LANES * pattern.stored
    return free


cdef void factor_job(void* blocks, int part) noexcept nogil:
    factor_part(<Interleaved>blocks, part)


cdef void forward_job(void* blocks, int part) noexcept nogil:
    forward_part(<Interleaved>blocks, part)


cdef void backward_job(void* blocks, int part) noexcept nogil:
    backward_part(<Interleaved>blocks, part)


cdef inline Py_ssize_t first_batch(Interleaved blocks, int part) noexcept nogil:
    return part_start(blocks.group.count, part, blocks.team.size)


cdef void factor_part(Interleaved blocks, int part) noexcept nogil:
    cdef const Pattern* p = blocks.group.pattern
    cdef Py_ssize_t k, size = LANES * sizeof(double)
    cdef int repaired, total = 0
    memset(blocks.work[part], 0, (p.size - p.leaves + p.links) * size)
    memset(blocks.schur[part], 0, p.links * size * (p.links + 1))
    for k in range(first_batch(blocks, part), first_batch(blocks, part + 1)):
        repaired = factor_batch(
            p, &blocks.group.batches[k], &blocks.diagonal, blocks.work[part], blocks.schur[part]
        )
        total = -1 if repaired < 0 else total + repaired
        if repaired < 0 or blocks.deadline.expired():
            break
    blocks.repairs[part] = total


cdef void forward_part(Interleaved blocks, int part) noexcept nogil:
    cdef const Pattern* p = blocks.group.pattern
    cdef Py_ssize_t k
    memset(blocks.work[part] + LANES * (p.size - p.leaves), 0, LANES * p.links * sizeof(double))
    for k in range(first_batch(blocks, part), first_batch(blocks, part + 1)):
        forward_batch(p, &blocks.group.batches[k], blocks.f, blocks.g, blocks.work[part])


cdef void backward_part(Interleaved blocks, int part) noexcept nogil:
    cdef const Pattern* p = blocks.group.pattern
    cdef double* links = blocks.work[part] + LANES * (p.size - p.leaves)
    cdef Py_ssize_t k
    for k in range(LANES * p.links):
        links[k] = blocks.reduced[blocks.group.links[k // LANES]]
    for k in reversed(range(first_batch(blocks, part), first_batch(blocks, part + 1))):
        backward_batch(
            p, &blocks.group.batches[k], blocks.f, blocks.dx, blocks.dy, blocks.work[part]
        )
