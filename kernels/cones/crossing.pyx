"""Steps beyond the boundary of the orthant, for the few pairs that would stop all others.

The more pairs there are, the sooner one of them blocks. So the step goes on, and an entry v of s
or z that it would take near or below zero becomes  KEPT v  instead. Its partner is about to leave
its bound, but Newton's method would only double it in each iteration, so that grows faster. Both
leave a residual of about the entry's own size, which the next steps remove.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from pipm.kernels.ipm.point cimport Point
from pipm.kernels.runtime.buffers cimport writable
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.runtime.team cimport Span
from pipm.kernels.runtime.zeros cimport zeros

cdef enum:
    LEVELS = 16  # longer steps to choose among

cdef double NEAR = 0.9  # of the way to the boundary; an entry that goes farther counts as crossing
cdef double HASTE = 5  # times the partner's growth; from about 30 on, the residuals cost iterations
cdef double KEPT = 0.3  # of such an entry, so that its residual stays a small multiple of it


@cython.final
cdef class Crossing:
    """So many pairs of all ranks may cross, and the step may become `reach` times as long."""

    def __init__(self, Point point, reduce, double most_pairs, double reach):
        self.point, self.reduce, self.counts = point, reduce, zeros(LEVELS)
        self.most_pairs, self.reach = most_pairs, reach

    cpdef double lengthen(
        self, Point direction, bint dual, double step, double most_s, double most_z
    ) except -1 nogil:
        """Returns the longer primal or dual step, and changes ds and dz to suit it.

        No entry of s or z above its limit crosses, and no partner is hastened by more than that.
        """
        cdef double* counts = writable(self.counts, LEVELS)
        cdef double crossing = 0
        cdef int level = 0
        self.v, self.dv = (self.point.zs, direction.zs) if dual else (self.point.ss, direction.ss)
        self.partner_change = direction.ss if dual else direction.zs
        self.largest, self.most_haste = (most_z, most_s) if dual else (most_s, most_z)
        self.step, self.longest = step, min(self.reach * step, 1)
        if not self.longest > step:
            return step
        memset(counts, 0, LEVELS * sizeof(double))
        released = release_for(self.point.pairs)
        self.point.team.split(count_loop, <void*>self, self.point.pairs)
        reacquire(released)
        self.point.team.fold(counts, LEVELS, LEVELS)
        if self.reduce is not None:
            with gil:
                self.reduce(self.counts, LEVELS)
        while level < LEVELS and crossing + counts[level] <= self.most_pairs:
            crossing += counts[level]
            level += 1
        if level:
            self.step += (self.longest - step) * level / <double>LEVELS
            released = release_for(self.point.pairs)
            self.point.team.split(hold_back_loop, <void*>self, self.point.pairs)
            reacquire(released)
        return self.step

    cdef void count_crossings(self, Span pairs) noexcept nogil:
        """By the first level at which they cross."""
        cdef const double* v = self.v
        cdef const double* dv = self.dv
        cdef double level, weight, longest = self.longest
        cdef Py_ssize_t k
        memset(pairs.tally, 0, LEVELS * sizeof(double))
        for k in range(pairs.begin, pairs.end):
            if -longest * dv[k] > NEAR * v[k]:
                level = LEVELS * (NEAR * v[k] / -dv[k] - self.step) / (longest - self.step)
                weight = 1 if v[k] <= self.largest else INFINITY
                pairs.tally[<int>min(max(level, 0), LEVELS - 1)] += weight

    cdef void hold_back(self, Span pairs) noexcept nogil:
        cdef const double* v = self.v
        cdef double* dv = self.dv
        cdef double* partner = self.partner_change
        cdef double step = self.step
        cdef Py_ssize_t k
        for k in range(pairs.begin, pairs.end):
            if -step * dv[k] > NEAR * v[k]:
                dv[k] = (KEPT - 1) * v[k] / step
                if partner[k] > 0:
                    partner[k] = min(HASTE * partner[k], partner[k] + self.most_haste)


cdef void count_loop(void* crossing, Span pairs) noexcept nogil:
    (<Crossing>crossing).count_crossings(pairs)


cdef void hold_back_loop(void* crossing, Span pairs) noexcept nogil:
    (<Crossing>crossing).hold_back(pairs)
