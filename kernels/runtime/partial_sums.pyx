"""Lets all members of a team add to one vector, with the same result in every run."""

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.team cimport Span, Team


cdef class PartialSums:
    """Part 0 of a job adds to `total` itself, and each other part to zeros of its own."""

    def __init__(self, Team team, Py_ssize_t size):
        cdef Arena arena = Arena()
        self.arena, self.team, self.size = arena, team, size
        self.others = arena.doubles((team.size - 1) * size)

    cdef double* target(self, int part) noexcept nogil:
        return self.others + (part - 1) * self.size if part else self.total

    cdef void collect(self) noexcept nogil:
        """Moves the other parts' sums to `total`."""
        if self.team.size > 1:
            self.team.split(collect_span, <void*>self, self.size)


cdef void collect_span(void* sums, Span span) noexcept nogil:
    cdef double* total = (<PartialSums>sums).total
    cdef double* own
    cdef Py_ssize_t i
    cdef int part
    for part in range(1, (<PartialSums>sums).team.size):
        own = (<PartialSums>sums).target(part)
        for i in range(span.begin, span.end):
            total[i] += own[i]
            own[i] = 0
