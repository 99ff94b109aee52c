"""Complementarity algebra of the nonnegative orthant, s >= 0 and z >= 0.

Results that must be combined over ranks go to `out`, sums before maxima.
"""

import numpy as np

from libc.math cimport INFINITY, isfinite

from pipm.kernels.buffers cimport readable, writable
from pipm.kernels.point cimport Point
from pipm.kernels.team cimport TALLY_SIZE, Loop, Share

# What rounding can leave, relatively, of an entry that a step takes to zero.
cdef double AT_BOUNDARY = 1e-12


cdef struct Pass:
    # The operands of a pass over the pairs. Each pass sets those that it reads.
    const double* s
    const double* z
    const double* ds
    const double* dz
    const double* trial_ds
    const double* trial_dz
    const double* weights
    double* t
    double mu, weight, primal_step, dual_step, low, high
    int weight_count


cdef struct Blend:
    double step, weight


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef class Orthant:
    """The pairs (s, z) of one point, and the target t of their equations z ds + s dz = t."""

    cdef Point point
    cdef readonly object target, out
    cdef double[::1] results
    cdef Pass operands

    def __init__(self, Point point):
        self.point, self.target = point, np.zeros(point.pairs)
        self.results = self.out = np.zeros(3)
        cdef double[::1] t = self.target
        self.operands.s, self.operands.z = point.ss, point.zs
        self.operands.t = &t[0] if point.pairs else NULL

    cdef void run(self, Loop loop, Point direction) noexcept:
        self.operands.ds, self.operands.dz = direction.ss, direction.zs
        with nogil:
            self.point.team.split(loop, &self.operands, self.point.pairs)

    cdef void tally(self, Loop loop, Point direction, double* out, int count) noexcept:
        """Runs a loop that yields one sum, and then maxima."""
        self.run(loop, direction)
        cdef int k
        out[0] = 0
        for k in range(1, count):
            out[k] = -INFINITY
        self.point.team.fold(out, 1, count)

    def aim_affine(self):
        """t = -s z"""
        self.run(affine_target, self.point)

    def aim_centred(self, Point affine, double mu, double weight):
        """t = mu - s z - weight ds dz"""
        self.operands.mu, self.operands.weight = mu, weight
        self.run(centred_target, affine)

    def aim_into_box(
        self, Point direction, double primal_step, double dual_step, double low, double high
    ):
        """The target of `direction`, plus what moves the products at that step into [low, high].

        A product far above the box is pulled down by `high` only, so that it does not take over.
        """
        self.operands.primal_step, self.operands.dual_step = primal_step, dual_step
        self.operands.low, self.operands.high = low, high
        self.run(boxed_target, direction)

    def shrink_rates(self, Point direction):
        """out = (0 or NaN, max -ds/s, max -dz/z): the inverses of the steps to the boundary."""
        self.tally(find_rates, direction, &self.results[0], self.results.shape[0])

    def blended_rates(self, Point base, Point trial, weights, out):
        """`shrink_rates` of base + w (trial - base) for each weight w, falling from 1.

        out = (0 or NaN, the primal rates, the dual rates). A rate below 1 may be given as 1.
        """
        cdef Py_ssize_t count = len(weights), size = len(out)
        if not 1 < size == 1 + 2 * count <= TALLY_SIZE:
            raise ValueError("the weights do not fit the result")
        self.operands.trial_ds, self.operands.trial_dz = trial.ss, trial.zs
        self.operands.weights, self.operands.weight_count = readable(weights, count), count
        self.tally(find_blended_rates, base, writable(out, size), size)

    def products_after(self, Point direction, double primal_step, double dual_step):
        """out = (sum s'z', max -s z' where s' = 0, max -s'z where z' = 0)

        A prime marks the value after the step.
        """
        self.operands.primal_step, self.operands.dual_step = primal_step, dual_step
        self.tally(find_products, direction, &self.results[0], self.results.shape[0])


def farthest_blends(
    rates, weights, double primal_step, double dual_step, double worth, bint equal_steps
):
    """Picks from the result of `blended_rates` the w with the greatest (1 + worth w) / rate.

    Returns (primal step, its w, dual step, its w), or None if a rate is not finite. A side that
    cannot beat its given step keeps it, with w = 0. With `equal_steps`, the larger rate counts.
    """
    cdef Py_ssize_t k, count = len(weights)
    cdef const double* w = readable(weights, count)
    cdef const double* every = readable(rates, 1 + 2 * count)
    cdef const double* primal = every + 1
    cdef const double* dual = primal + count
    for k in range(1 + 2 * count):
        if not isfinite(every[k]):
            return None
    cdef Blend x = farthest(primal, dual if equal_steps else primal, w, count, primal_step, worth)
    cdef Blend y = farthest(primal if equal_steps else dual, dual, w, count, dual_step, worth)
    return x.step, x.weight, y.step, y.weight


cdef Blend farthest(
    const double* rates, const double* others, const double* weights, Py_ssize_t count,
    double step, double worth,
) noexcept:
    if larger(rates[0], others[0]) <= 1:
        return Blend(1, 1)
    cdef Blend chosen = Blend(step, 0)
    cdef double rate, merit, best = step
    cdef Py_ssize_t k
    for k in range(count):
        rate = larger(rates[k], others[k])
        merit = (1 + worth * weights[k]) / rate
        if merit > best:
            best, chosen = merit, Blend(1 / rate, weights[k])
    return chosen


cdef void affine_target(void* operands, Share share) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    for k in range(share.begin, share.end):
        p.t[k] = -p.s[k] * p.z[k]


cdef void centred_target(void* operands, Share share) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    for k in range(share.begin, share.end):
        p.t[k] = p.mu - p.s[k] * p.z[k] - p.weight * p.ds[k] * p.dz[k]


cdef void boxed_target(void* operands, Share share) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    cdef double product, push
    for k in range(share.begin, share.end):
        product = (p.s[k] + p.primal_step * p.ds[k]) * (p.z[k] + p.dual_step * p.dz[k])
        push = larger(p.low - product, 0) + larger(-larger(product - p.high, 0), -p.high)
        p.t[k] = p.z[k] * p.ds[k] + p.s[k] * p.dz[k] + push


cdef void find_rates(void* operands, Share share) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    cdef double primal = 0, dual = 0, poison = 0
    for k in range(share.begin, share.end):
        if -p.ds[k] > primal * p.s[k]:
            primal = -p.ds[k] / p.s[k]
        if -p.dz[k] > dual * p.z[k]:
            dual = -p.dz[k] / p.z[k]
        poison += p.dz[k]
    share.tally[0], share.tally[1], share.tally[2] = 0 * poison, primal, dual


cdef void find_blended_rates(void* operands, Share share) noexcept nogil:
    cdef const Pass* p = <Pass*>operands
    cdef Py_ssize_t k
    cdef double poison = 0
    blend_side(p, share, p.s, p.ds, p.trial_ds, share.tally + 1)
    blend_side(p, share, p.z, p.dz, p.trial_dz, share.tally + 1 + p.weight_count)
    for k in range(share.begin, share.end):
        poison += p.trial_dz[k]
    share.tally[0] = 0 * poison


cdef void blend_side(
    const Pass* p, Share share, const double* v, const double* base, const double* trial,
    double* rates,
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double change, least = 1
    for i in range(p.weight_count):
        rates[i] = 1
    for k in range(share.begin, share.end):
        # Few entries block any blend sooner than those seen so far.
        if larger(-base[k], -trial[k]) > least * v[k]:
            least = INFINITY
            for i in range(p.weight_count):
                change = base[k] + p.weights[i] * (trial[k] - base[k])
                rates[i] = larger(rates[i], -change / v[k])
                least = min(least, rates[i])


cdef void find_products(void* operands, Share share) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    cdef double slack, multiplier, total = 0, primal = INFINITY, dual = INFINITY
    for k in range(share.begin, share.end):
        slack, multiplier = p.s[k] + p.primal_step * p.ds[k], p.z[k] + p.dual_step * p.dz[k]
        total += slack * multiplier
        if slack <= AT_BOUNDARY * p.s[k]:
            primal = min(primal, p.s[k] * multiplier)
        if multiplier <= AT_BOUNDARY * p.z[k]:
            dual = min(dual, p.z[k] * slack)
    share.tally[0], share.tally[1], share.tally[2] = total, -primal, -dual
