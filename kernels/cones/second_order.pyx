"""The bounds' orthant times second-order cones, each of which holds some columns of x itself.

So s = x in such a cone, and it has no residual. Its products are those of the Jordan algebra,
a o b = (a'b, a_0 b_1 + b_0 a_1), and are taken in the scaled space, where the Newton system asks

    W ds + W^-1 dz = xi,    lambda o xi = t.

After the orthant's pairs, a point has the scaled (W s, W^-1 z), and then (s, z).
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport ceil, sqrt

from pipm.kernels.cones.blends cimport FIRST_RATE, POISON
from pipm.kernels.cones.cone cimport Cone
from pipm.kernels.cones.layout cimport ConeLayout
from pipm.kernels.cones.nesterov_todd cimport NesterovTodd
from pipm.kernels.ipm.point cimport Point
from pipm.kernels.ipm.totals cimport ALL_TOTALS, Totals
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport readable, writable

# Of its head: a step that rounding has left any nearer to the boundary is moved back to here.
cdef double LEAST_DEPTH = 4 * DBL_EPSILON


cdef struct Pairs:
    double* scaled_s
    double* scaled_z
    double* s
    double* z


include "jordan.pxi"


@cython.final
cdef class SecondOrder(Cone):
    """`Cone` explains each method."""

    cdef Cone orthant
    cdef NesterovTodd scaling
    cdef ConeLayout layout
    cdef Arena arena
    cdef Py_ssize_t first  # of a point's pairs that are not the orthant's
    cdef double step_fraction
    cdef double* weight  # of each cone's barrier: its product is centred at so many times mu
    cdef double* xi
    cdef double* work[2]  # over the entries
    cdef double* sums[5]  # over the cones

    def __init__(
        self, Cone orthant, NesterovTodd scaling, double step_fraction, double entries_per_weight,
        reduce,
    ):
        """The orthant has two spare pairs for each entry, and leaves reductions to this cone."""
        cdef ConeLayout layout = scaling.layout
        cdef Py_ssize_t k
        cdef double degree = orthant.degree
        self.orthant, self.scaling, self.layout, self.reduce = orthant, scaling, layout, reduce
        self.point, self.step_fraction, self.arena = orthant.point, step_fraction, Arena()
        self.first, self.xi = orthant.degree, self.arena.doubles(layout.entries)
        self.is_curved = True
        self.weight = self.arena.doubles(layout.count)
        for k in range(layout.count):
            self.weight[k] = layout.start[k + 1] - layout.start[k] - 1
        layout.share(self.weight)
        for k in range(layout.count):
            self.weight[k] = ceil(self.weight[k] / entries_per_weight)
            degree += self.weight[k] * (layout.column[layout.start[k]] >= 0)
        self.degree = orthant.degree = int(self.reduced([degree], 1)[0])
        for k in range(2):
            self.work[k] = self.arena.doubles(layout.entries)
        for k in range(5):
            self.sums[k] = self.arena.doubles(layout.count)

    cdef Pairs pairs(self, Point point) noexcept:
        cdef double* s = point.ss + self.first
        cdef double* z = point.zs + self.first
        return Pairs(s, z, s + self.layout.entries, z + self.layout.entries)

    cdef double own_dot(self, const double* a, const double* b) noexcept:
        """This rank's part of a'b."""
        cdef Py_ssize_t e
        cdef double total = 0
        with nogil:
            for e in range(self.layout.entries):
                if self.layout.column[e] >= 0:
                    total += a[e] * b[e]
        return total

    cpdef int measure(self, column_scale, forces, totals) except -1 with gil:
        cdef Pairs at = self.pairs(self.point)
        keep_inside(self.layout, at.s, self.sums[0])
        keep_inside(self.layout, at.z, self.sums[0])
        self.layout.scatter(at.s, self.point.xs)
        self.orthant.measure(column_scale, forces, totals)
        self.layout.scatter(at.z, writable(forces, self.point.columns))
        (<Totals*>writable(totals, ALL_TOTALS)).products += self.own_dot(at.s, at.z)

    cpdef object forces(self, Point point):
        result = self.orthant.forces(point)
        self.layout.scatter(self.pairs(point).z, writable(result, point.columns))
        return result

    cpdef double misalignment(self) except? -1:
        cdef Pairs at = self.pairs(self.point)
        cdef double* product = self.work[0]
        cdef Py_ssize_t k, head
        cdef double tail, worst = 0
        multiply(self.layout, at.s, at.z, self.sums[0], product)
        self.layout.share_dots(product, product, self.sums[0])
        for k in range(self.layout.count):
            head = self.layout.start[k]
            tail = sqrt(self.layout.dot(k, product, product, self.sums[0]))
            worst = max(worst, tail / (1 + at.s[head] * at.z[head]))
        return self.reduced([worst], 0)[0]

    cpdef double head_product(self) except? -1:
        cdef Pairs at = self.pairs(self.point)
        cdef Py_ssize_t k
        cdef double most = 0
        for k in range(self.layout.count):
            most = max(most, at.s[self.layout.start[k]] * at.z[self.layout.start[k]])
        return self.reduced([most], 0)[0]

    cpdef int scale(self, h) except -1 with gil:
        """The cones' blocks are left to `Frames`."""
        cdef Pairs at = self.pairs(self.point)
        self.orthant.scale(h)
        self.scaling.update(at.s, at.z, at.scaled_s)

    cpdef int eliminate(self, dual, f) except -1 with gil:
        cdef double* out = writable(f, self.point.columns)
        cdef Py_ssize_t e
        self.orthant.eliminate(dual, f)
        self.scaling.apply(self.xi, NULL, self.work[0])
        with nogil:
            for e in range(self.layout.entries):
                if self.layout.column[e] >= 0:
                    out[self.layout.column[e]] -= self.work[0][e]

    cpdef int recover(self, Point direction) except -1 with gil:
        cdef Pairs d = self.pairs(direction)
        cdef Py_ssize_t e
        self.orthant.recover(direction)
        self.layout.gather(direction.xs, d.s)
        self.scaling.apply(d.s, self.scaling.stiff_step, d.scaled_s)
        with nogil:
            for e in range(self.layout.entries):
                d.scaled_z[e] = self.xi[e] - d.scaled_s[e]
        self.scaling.apply(d.scaled_z, NULL, d.z)

    cpdef int aim_affine(self) except -1 with gil:
        cdef const double* scaled = self.pairs(self.point).scaled_s
        cdef Py_ssize_t e
        self.orthant.aim_affine()
        with nogil:
            for e in range(self.layout.entries):
                self.xi[e] = -scaled[e]

    cpdef int aim_centred(self, Point affine, double mu, double weight) except -1 with gil:
        cdef const double* scaled = self.pairs(self.point).scaled_s
        cdef Pairs d = self.pairs(affine)
        cdef double* xi = self.xi
        cdef Py_ssize_t e, k
        self.orthant.aim_centred(affine, mu, weight)
        multiply(self.layout, d.scaled_s, d.scaled_z, self.sums[0], xi)
        with nogil:
            for e in range(self.layout.entries):
                xi[e] *= -weight
            for k in range(self.layout.count):
                xi[self.layout.start[k]] += self.weight[k] * mu
        divide(self.scaling, scaled, self.sums[0], xi)
        with nogil:
            for e in range(self.layout.entries):
                xi[e] -= scaled[e]

    cpdef int aim_into_box(
        self, Point direction, double primal_step, double dual_step, double low, double high
    ) except -1 with gil:
        cdef const double* scaled = self.pairs(self.point).scaled_s
        cdef Pairs d = self.pairs(direction)
        cdef double* xi = self.xi
        cdef Py_ssize_t e
        self.orthant.aim_into_box(direction, primal_step, dual_step, low, high)
        with nogil:
            for e in range(self.layout.entries):
                self.work[0][e] = scaled[e] + primal_step * d.scaled_s[e]
                self.work[1][e] = scaled[e] + dual_step * d.scaled_z[e]
        multiply(self.layout, self.work[0], self.work[1], self.sums[0], xi)
        map_eigenvalues(self.layout, push_into_box, self.weight, low, high, self.sums[0], xi)
        divide(self.scaling, scaled, self.sums[0], xi)
        with nogil:
            for e in range(self.layout.entries):
                xi[e] += d.scaled_s[e] + d.scaled_z[e]

    cpdef int find_rates(self, Point direction) except -1 with gil:
        cdef Pairs d = self.pairs(direction)
        self.orthant.find_rates(direction)
        cdef double primal = self.orthant.primal_rate, dual = self.orthant.dual_rate, whole = 1
        cdef double poison = 0 * primal
        poison += self.raise_rates(d.scaled_s, d.scaled_s, &whole, 1, &primal)
        poison += self.raise_rates(d.scaled_z, d.scaled_z, &whole, 1, &dual)
        poison, primal, dual = self.reduced([poison, primal, dual], 1)
        self.primal_rate, self.dual_rate = primal + poison, dual

    cpdef int blended_rates(self, Point base, Point trial, weights, rates) except -1 with gil:
        cdef Pairs b = self.pairs(base), t = self.pairs(trial)
        cdef Py_ssize_t count = len(weights)
        cdef const double* w = readable(weights, count)
        cdef double* out = writable(rates, FIRST_RATE + 2 * count)
        self.orthant.blended_rates(base, trial, weights, rates)
        out[POISON] += self.raise_rates(b.scaled_s, t.scaled_s, w, count, out + FIRST_RATE)
        out[POISON] += self.raise_rates(b.scaled_z, t.scaled_z, w, count, out + FIRST_RATE + count)
        if self.reduce is not None:
            self.reduce(rates, 1)

    cdef double raise_rates(
        self, const double* base, const double* trial, const double* weights, Py_ssize_t count,
        double* rates,
    ) except? -1:
        """To those of the scaled directions base + w (trial - base). Returns 0, or else NaN."""
        cdef ConeLayout layout = self.layout
        cdef const double* scaled = self.pairs(self.point).scaled_s
        cdef Py_ssize_t i, k
        cdef double inverse, poison = 0, least = 0
        cdef double** sums = self.sums
        cdef Chord c
        layout.share_dots(scaled, base, sums[0])
        layout.share_dots(scaled, trial, sums[1])
        layout.share_dots(base, base, sums[2])
        layout.share_dots(trial, trial, sums[3])
        layout.share_dots(base, trial, sums[4])
        with nogil:
            for k in range(layout.count):
                inverse = 1 / (self.scaling.root[k] * self.scaling.root[k])
                c.base_mean = inverse * lorentz(layout, k, scaled, base, sums[0])
                c.trial_mean = inverse * lorentz(layout, k, scaled, trial, sums[1])
                c.base_product = inverse * lorentz(layout, k, base, base, sums[2])
                c.trial_product = inverse * lorentz(layout, k, trial, trial, sums[3])
                poison += c.trial_product
                # The rate is convex along the chord, and few cones block sooner than all so far.
                if not exceeds(c.base_mean, c.base_product, least):
                    if not exceeds(c.trial_mean, c.trial_product, least):
                        continue
                c.cross_product = inverse * lorentz(layout, k, base, trial, sums[4])
                for i in range(count):
                    rates[i] = max(rates[i], rate_at(&c, weights[i]) / self.step_fraction)
                    least = min(least, rates[i]) if i else rates[i]
                least *= self.step_fraction
        return 0 * poison

    cpdef double products_after(
        self, Point direction, double primal_step, double dual_step
    ) except? -1 with gil:
        """A second-order cone never blocks, since its rates keep the step short of it."""
        cdef const double* scaled = self.pairs(self.point).scaled_s
        cdef Pairs d = self.pairs(direction)
        cdef Py_ssize_t e
        cdef double total = self.orthant.products_after(direction, primal_step, dual_step)
        cdef double primal = self.orthant.primal_blocker, dual = self.orthant.dual_blocker
        with nogil:
            for e in range(self.layout.entries):
                self.work[0][e] = scaled[e] + primal_step * d.scaled_s[e]
                self.work[1][e] = scaled[e] + dual_step * d.scaled_z[e]
        total += self.own_dot(self.work[0], self.work[1])
        total, primal, dual = self.reduced([total, -primal, -dual], 1)
        self.primal_blocker, self.dual_blocker = -primal, -dual
        return total

    cpdef resume(self, forces):
        """Sets s from x, and z from a vector over the columns."""
        cdef Pairs at = self.pairs(self.point)
        self.layout.gather(self.point.xs, at.s)
        self.layout.gather(readable(forces, self.point.columns), at.z)

    cpdef tuple seed(self, reduced_costs):
        cdef Pairs at = self.pairs(self.point)
        s_deficit, z_deficit = self.orthant.seed(reduced_costs)
        self.resume(reduced_costs)
        s_deficit = max(s_deficit, deficit(self.layout, at.s, self.sums[0]))
        z_deficit = max(z_deficit, deficit(self.layout, at.z, self.sums[0]))
        return self.reduced([s_deficit, z_deficit], 0)

    cpdef tuple shifted_sums(self, double s_shift, double z_shift, double distant):
        cdef Pairs at = self.pairs(self.point)
        cdef double products, s_sum, z_sum, count, s, z
        cdef Py_ssize_t k, head
        products, s_sum, z_sum, count = self.orthant.shifted_sums(s_shift, z_shift, distant)
        products += self.own_dot(at.s, at.z)
        for k in range(self.layout.count):
            head = self.layout.start[k]
            if self.layout.column[head] >= 0:
                s, z = at.s[head] + s_shift, at.z[head] + z_shift
                products += s * z - at.s[head] * at.z[head]
                s_sum, z_sum, count = s_sum + s, z_sum + z, count + 1
        return self.reduced([products, s_sum, z_sum, count], 4)

    cpdef shift(self, double s_shift, double z_shift, double distant, double mu):
        cdef Pairs at = self.pairs(self.point)
        cdef Py_ssize_t k
        self.orthant.shift(s_shift, z_shift, distant, mu)
        for k in range(self.layout.count):
            at.s[self.layout.start[k]] += s_shift * sqrt(self.weight[k])
            at.z[self.layout.start[k]] += z_shift * sqrt(self.weight[k])

    cpdef project(self, x, forces):
        cdef Pairs at = self.pairs(self.point)
        self.orthant.project(x, forces)
        self.resume(forces)
        map_eigenvalues(self.layout, positive_part, self.weight, 0, 0, self.sums[0], at.s)
        map_eigenvalues(self.layout, positive_part, self.weight, 0, 0, self.sums[0], at.z)

    cpdef tuple mean_sizes(self, double largest_s):
        cdef Pairs at = self.pairs(self.point)
        cdef double s_mean, z_mean
        cdef Py_ssize_t k, head
        s_mean, z_mean = self.orthant.mean_sizes(largest_s)
        for k in range(self.layout.count):
            head = self.layout.start[k]
            if self.layout.column[head] >= 0:
                s_mean += min(at.s[head], largest_s) / self.degree
                z_mean += at.z[head] / self.degree
        return self.reduced([s_mean, z_mean], 2)
