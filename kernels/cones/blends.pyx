"""Chooses how much of a corrector to take, from the steps that a cone allows each blend."""

import numpy as np

cimport cython
from libc.math cimport isfinite

from pipm.kernels.runtime.buffers cimport length, readable


cdef struct Blend:
    double step, weight


@cython.final
cdef class Blends:
    """`Cone.blended_rates` fills `rates`. With `equal_steps`, the larger of two rates counts."""

    def __init__(self, weights, bint equal_steps):
        self.weights, self.equal_steps = np.array(weights, float), equal_steps
        self.rates = np.empty(FIRST_RATE + 2 * len(weights))

    cpdef bint choose(self, double primal_step, double dual_step, double worth) except -1 nogil:
        """Picks the w with the greatest (1 + worth w) / rate; False if a rate is not finite.

        A side that cannot beat its given step keeps it, with w = 0.
        """
        cdef Py_ssize_t k, count = length(self.weights)
        cdef const double* w = readable(self.weights, count)
        cdef const double* every = readable(self.rates, FIRST_RATE + 2 * count)
        cdef const double* primal = every + FIRST_RATE
        cdef const double* dual = primal + count
        cdef bint equal = self.equal_steps
        for k in range(FIRST_RATE + 2 * count):
            if not isfinite(every[k]):
                return False
        cdef Blend x = farthest(primal, dual if equal else primal, w, count, primal_step, worth)
        cdef Blend y = farthest(primal if equal else dual, dual, w, count, dual_step, worth)
        self.primal_step, self.primal_weight = x.step, x.weight
        self.dual_step, self.dual_weight = y.step, y.weight
        return True


cdef Blend farthest(
    const double* rates, const double* others, const double* weights, Py_ssize_t count,
    double step, double worth,
) noexcept nogil:
    if max(rates[0], others[0]) <= 1:
        return Blend(1, 1)
    cdef Blend chosen = Blend(step, 0)
    cdef double rate, merit, best = step
    cdef Py_ssize_t k
    for k in range(count):
        rate = max(rates[k], others[k])
        merit = (1 + worth * weights[k]) / rate
        if merit > best:
            best, chosen = merit, Blend(1 / rate, weights[k])
    return chosen
