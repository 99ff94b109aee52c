"""The nonnegative orthant, as the cone of a problem's finite bounds.

Bound k, on column j, is  s_k = sign_k (x_j - bound_k),  with the sign +1 for a lower and -1 for an
upper bound. A column's pairs are adjacent. The scaling is W = diag(z / s).
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from pipm.kernels.cones.blends cimport FIRST_RATE, POISON
from pipm.kernels.cones.cone cimport Cone
from pipm.kernels.ipm.point cimport Point
from pipm.kernels.ipm.totals cimport ALL_TOTALS, SUMMED_TOTALS, Totals, peak
from pipm.kernels.runtime.buffers cimport (
    length,
    readable,
    readable_ints,
    vector_data,
    writable,
    writable_ints,
)
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.runtime.team cimport TALLY_SIZE, Loop, Span
from pipm.kernels.runtime.zeros cimport zeros
from pipm.kernels.sparse.vectors cimport dot

# Columns and pairs; with fewer for each thread, the exchange between caches takes what they save.
ENTRIES_PER_THREAD = 10_000


cdef struct Pass:
    # The operands of a pass over the pairs. These stay:
    Py_ssize_t pairs
    const int* column
    const signed char* sign
    const double* lower  # by column
    const double* upper
    double* x
    double* s
    double* z
    double* t
    double* r
    # and each pass sets those of these that it reads:
    const double* given  # a vector over the columns,
    double* out  # and one to write
    double* ds
    double* dz
    const double* trial_ds
    const double* trial_dz
    const double* weights
    double mu, weight, primal_step, dual_step, low, high
    int weight_count


cdef inline double bound(const Pass* p, Py_ssize_t k) noexcept nogil:
    return (p.lower if p.sign[k] > 0 else p.upper)[p.column[k]]


include "orthant_newton.pxi"
include "orthant_steps.pxi"
include "orthant_weights.pxi"


@cython.final
cdef class Orthant(Cone):
    """`Cone` explains each method."""

    cdef readonly object column, sign  # of each pair
    cdef object bounds, work, results
    cdef Pass p
    cdef Weights weights  # None on all ranks, or on none

    def __init__(
        self, lower, upper, Py_ssize_t rows, pool, reduce=None, Py_ssize_t spare=0,
        extra_weights=None,
    ):
        """Its points have so many `spare` pairs after its own. A column's pairs may have a weight
        of up to 1 plus its `extra_weights`."""
        self.list_pairs(lower, upper)
        cdef Py_ssize_t pairs = self.p.pairs, columns = len(lower)
        team = pool.team((columns + pairs) // ENTRIES_PER_THREAD)
        self.point = Point(columns, rows, pairs + spare, team)
        self.reduce, self.results = reduce, zeros(3)
        self.degree = int(self.reduced([pairs], 1)[0])
        self.target, self.work = zeros(pairs), zeros(pairs)
        self.p.x, self.p.s, self.p.z = self.point.xs, self.point.ss, self.point.zs
        self.p.t, self.p.r = writable(self.target, pairs), writable(self.work, pairs)
        if extra_weights is not None:
            self.weights = Weights(self, extra_weights)

    cdef list_pairs(self, lower_bounds, upper_bounds):
        cdef Py_ssize_t j, k = 0, columns = length(lower_bounds)
        cdef const double* lower = readable(lower_bounds, columns)
        cdef const double* upper = readable(upper_bounds, columns)
        for j in range(columns):
            k += (lower[j] > -INFINITY) + (upper[j] < INFINITY)
        self.column, self.sign = np.empty(k, np.int32), np.empty(k, np.int8)
        cdef int* column = writable_ints(self.column, k)
        cdef signed char* sign = <signed char*>vector_data(self.sign)
        self.p.pairs, self.p.column, self.p.sign = k, column, sign
        self.bounds, self.p.lower, self.p.upper = (lower_bounds, upper_bounds), lower, upper
        k = 0
        for j in range(columns):
            if lower[j] > -INFINITY:
                column[k], sign[k] = j, 1
                k += 1
            if upper[j] < INFINITY:
                column[k], sign[k] = j, -1
                k += 1

    cdef int over_columns(self, Loop loop, given, out) except -1 nogil:
        self.p.given = readable(given, self.point.columns)
        self.p.out = writable(out, self.point.columns)
        released = release_for(self.point.columns)
        self.point.team.split(loop, &self.p, self.point.columns)
        reacquire(released)

    cdef void over_pairs(self, Loop loop, Point direction) noexcept nogil:
        self.p.ds, self.p.dz = direction.ss, direction.zs
        released = release_for(self.p.pairs)
        self.point.team.split(loop, &self.p, self.p.pairs)
        reacquire(released)

    cdef double* tally(self, Loop loop, Point direction, results) except NULL nogil:
        """Runs a pass that yields one sum and then maxima, and reduces them over the ranks."""
        cdef int k, count = length(results)
        cdef double* out = writable(results, count)
        self.over_pairs(loop, direction)
        out[0] = 0
        for k in range(1, count):
            out[k] = -INFINITY
        self.point.team.fold(out, 1, count)
        if self.reduce is not None:
            with gil:
                self.reduce(results, 1)
        return out

    cpdef int measure(self, column_scale, forces, totals) except -1 nogil:
        cdef double* out = writable(totals, ALL_TOTALS)
        memset(out, 0, sizeof(Totals))
        self.over_columns(measure_pairs, column_scale, forces)
        self.point.team.fold(out, SUMMED_TOTALS, ALL_TOTALS)

    cpdef object forces(self, Point point):
        result = zeros(point.columns)
        cdef double* out = writable(result, point.columns)
        cdef Py_ssize_t k
        for k in range(self.p.pairs):
            out[self.p.column[k]] += self.p.sign[k] * point.zs[k]
        return result

    cpdef int scale(self, h) except -1 nogil:
        self.over_columns(scale_pairs, h, h)

    cpdef int eliminate(self, dual, f) except -1 nogil:
        self.over_columns(eliminate_pairs, dual, f)

    cpdef int recover(self, Point direction) except -1 nogil:
        self.p.given = direction.xs
        self.over_pairs(recover_pairs, direction)

    cpdef absorb(self, error, h, Point direction):
        cdef const double* e = readable(error, self.point.columns)
        cdef const double* diagonal = readable(h, self.point.columns)
        cdef const Pass* p = &self.p
        cdef Py_ssize_t j, k
        with nogil:
            for k in range(p.pairs):
                j = p.column[k]
                direction.zs[k] += p.sign[k] * e[j] * p.z[k] / (p.s[k] * diagonal[j])

    cpdef int aim_affine(self) except -1 nogil:
        self.over_pairs(affine_target, self.point)

    cpdef int aim_centred(self, Point affine, double mu, double weight) except -1 nogil:
        self.p.mu, self.p.weight = mu, weight
        self.over_pairs(centred_target, affine)
        if self.weights is not None:
            self.weights.aim_centred(&self.p)

    cpdef int aim_into_box(
        self, Point direction, double primal_step, double dual_step, double low, double high
    ) except -1 nogil:
        self.p.primal_step, self.p.dual_step = primal_step, dual_step
        self.p.low, self.p.high = low, high
        self.over_pairs(boxed_target, direction)
        if self.weights is not None:
            self.weights.aim_into_box(&self.p)

    cpdef int find_rates(self, Point direction) except -1 nogil:
        cdef const Rates* rates = <Rates*>self.tally(find_boundary_rates, direction, self.results)
        self.primal_rate, self.dual_rate = rates.primal + rates.poison, rates.dual

    cpdef int blended_rates(self, Point base, Point trial, weights, rates) except -1 nogil:
        cdef Py_ssize_t count = length(weights)
        if not FIRST_RATE < length(rates) == FIRST_RATE + 2 * count <= TALLY_SIZE:
            raise ValueError("the weights do not fit the rates")
        self.p.trial_ds, self.p.trial_dz = trial.ss, trial.zs
        self.p.weights, self.p.weight_count = readable(weights, count), count
        self.tally(find_blended_rates, base, rates)

    cpdef double products_after(
        self, Point direction, double primal_step, double dual_step
    ) except? -1 nogil:
        self.p.primal_step, self.p.dual_step = primal_step, dual_step
        cdef const Products* found = <Products*>self.tally(find_products, direction, self.results)
        self.primal_blocker, self.dual_blocker = -found.minus_primal, -found.minus_dual
        return found.total

    cpdef int reweigh(self, Point affine, double primal_step, double dual_step) except -1 nogil:
        cdef double own
        if self.weights is None:
            return 0
        own = self.weights.hide(&self.p, affine, primal_step, dual_step)
        self.find_rates(affine)
        self.weights.reveal(affine)
        with gil:
            others = max(self.primal_rate * primal_step, self.dual_rate * dual_step)
            self.weights.follow(self, self.reduced([own], 0)[0], others)

    cpdef weigh_start(self):
        if self.weights is not None:
            self.point.z[self.weights.pairs] *= self.weights.limits

    cpdef infer_weight(self):
        if self.weights is not None:
            self.weights.infer(self)

    cpdef tuple seed(self, reduced_costs):
        cdef const double* costs = readable(reduced_costs, self.point.columns)
        cdef const Pass* p = &self.p
        cdef double s_deficit = 0, z_deficit = 0
        cdef Py_ssize_t k
        released = release_for(p.pairs)
        for k in range(p.pairs):
            p.s[k] = p.sign[k] * (p.x[p.column[k]] - bound(p, k))
            p.z[k] = p.sign[k] * costs[p.column[k]]
            if is_boxed(p, k):  # the other bound takes a cost of the other sign
                p.z[k] = max(p.z[k], 0)
            s_deficit, z_deficit = max(s_deficit, -p.s[k]), max(z_deficit, -p.z[k])
        reacquire(released)
        return self.reduced([s_deficit, z_deficit], 0)

    cpdef tuple shifted_sums(self, double s_shift, double z_shift, double distant):
        cdef const Pass* p = &self.p
        cdef double s, z, products = 0, s_sum = 0, z_sum = 0, count = 0
        cdef Py_ssize_t k
        released = release_for(p.pairs)
        for k in range(p.pairs):
            if p.s[k] < distant:
                s, z = p.s[k] + s_shift, p.z[k] + z_shift
                products, s_sum, z_sum = products + s * z, s_sum + s, z_sum + z
                count += 1
        reacquire(released)
        return self.reduced([products, s_sum, z_sum, count], 4)

    cpdef shift(self, double s_shift, double z_shift, double distant, double mu):
        """Where one bound alone holds x, x follows its slack, so that r stays zero."""
        cdef const Pass* p = &self.p
        cdef Py_ssize_t k
        released = release_for(p.pairs)
        for k in range(p.pairs):
            if p.s[k] >= distant:
                p.z[k] = mu / p.s[k]
                continue
            p.s[k] += s_shift
            p.z[k] += z_shift
            if not is_boxed(p, k):
                p.x[p.column[k]] += p.sign[k] * s_shift
        reacquire(released)

    cpdef project(self, x, forces):
        cdef const double* z = readable(forces, self.point.columns)
        cdef const Pass* p = &self.p
        cdef Py_ssize_t k
        self.point.x[:] = x
        released = release_for(p.pairs)
        for k in range(p.pairs):
            if p.sign[k] * (p.x[p.column[k]] - bound(p, k)) < 0:
                p.x[p.column[k]] = bound(p, k)
        for k in range(p.pairs):
            p.s[k] = p.sign[k] * (p.x[p.column[k]] - bound(p, k))
            p.z[k] = max(p.sign[k] * z[p.column[k]], 0)
        reacquire(released)

    cpdef tuple mean_sizes(self, double largest_s):
        cdef double s_sum = 0, z_sum = 0
        cdef Py_ssize_t k
        for k in range(self.p.pairs):
            s_sum, z_sum = s_sum + min(self.p.s[k], largest_s), z_sum + self.p.z[k]
        return self.reduced([s_sum / self.degree, z_sum / self.degree], 2)


cdef inline bint is_boxed(const Pass* p, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t other = k + 1 if p.sign[k] > 0 else k - 1
    return 0 <= other < p.pairs and p.column[other] == p.column[k]
