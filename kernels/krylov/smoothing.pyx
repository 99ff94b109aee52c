"""Minimal residual smoothing of CG's iterates.

Zhou and Walker, "Residual smoothing techniques for iterative methods".
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from pipm.kernels.krylov.loops cimport add_separation, approach, excess_between
from pipm.kernels.runtime.buffers cimport length, readable


@cython.final
cdef class Smoothing(Arena):
    """Follows iterates x with residuals r by y += t (x - y), s += t (r - s), with the least |s|.

    On an ill-conditioned system |r| swings about a level for thousands of iterations, while |s|
    keeps falling. With an entrywise goal the norm is that of its weights.

    For each iterate, the starting one included, a method calls `add_terms` in a pass, `judge` on
    its sums, and `move` in a later pass.
    """

    def __init__(self, Space space not None, Py_ssize_t plain_iterations, goal=None):
        self.space, self.goal, self.first = space, goal, plain_iterations if goal is None else 0
        self.y, self.s = self.doubles(space.size), self.doubles(space.size)
        if goal is not None:
            self.weights, self.reach = readable(goal.weights, space.size), goal.reach ** 2
            self.allowed = readable(goal.allowed, space.size)
            self.scale = readable(goal.scale, space.size)

    cdef void restart(self, double tolerance) noexcept nogil:
        self.seen, self.tolerance, self.squares, self.converged = -1, tolerance, INFINITY, False

    cdef void add_terms(self, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil:
        cdef const double* weights = self.weights + first if self.weights else NULL
        if self.seen >= self.first:
            add_separation(count, self.s + first, self.r + first, weights, sums)

    cdef int judge(self, const double* sums) except -1 nogil:
        """Near an entrywise goal this takes a pass and a reduction of its own."""
        cdef double squares = sums[0], along = sums[1], distance = sums[2]
        self.seen += 1
        self.fraction = 0
        if self.seen <= self.first or not 0 < distance < INFINITY:
            return 0
        self.fraction = along / distance
        self.squares = max(squares - self.fraction * along, 0.0)
        if not self.weights:
            self.converged = self.squares <= self.tolerance * self.tolerance
        elif self.squares <= self.reach:
            self.space.measure(excess_tile, <void*>self)
            self.converged = self.space.sums[0] <= 1

    cdef void move(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        if self.seen == self.first:
            memcpy(self.y + first, self.x + first, count * sizeof(double))
            memcpy(self.s + first, self.r + first, count * sizeof(double))
        elif self.fraction:
            approach(count, self.fraction, self.x + first, self.y + first)
            approach(count, self.fraction, self.r + first, self.s + first)

    cdef void replace_if_better(self, double* x, double squares) noexcept nogil:
        """x = y, unless x's residual, with this sum of squares, is known to be the smaller."""
        if squares <= self.tolerance * self.tolerance or not self.squares < INFINITY:
            return
        if self.weights or not squares <= self.squares:
            memcpy(x, self.y, self.space.size * sizeof(double))


cdef void excess_tile(void* own, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil:
    sums[0] += excess_between(
        count, (<Smoothing>own).s + first, (<Smoothing>own).fraction, (<Smoothing>own).r + first, 1,
        (<Smoothing>own).allowed + first, (<Smoothing>own).scale + first,
    )


def excess_squares(vector, allowed, double slack, scale):
    """The sum of (scale max(|vector| - slack allowed, 0))^2"""
    cdef Py_ssize_t size = length(vector)
    cdef const double* v = readable(vector, size)
    return excess_between(size, v, 0, v, slack, readable(allowed, size), readable(scale, size))
