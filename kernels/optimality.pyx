"""The optimality conditions of  min c'x + x'Qx/2,  Ax = b,  lower <= x <= upper.

Each finite bound k, on column j, is the equation sign_k (x_j - bound_k) = s_k, with sign +1 for
a lower and -1 for an upper bound. With E the matrix of these signs, the residuals are

    primal = b - Ax,   bound = E x - sign bound - s,   dual = c + Qx - A'y - E'z.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from pipm.kernels.buffers cimport readable
from pipm.kernels.point cimport Point
from pipm.kernels.team cimport TALLY_SIZE, Loop, Share

# The layout of `totals`; pipm.ipm.measures names the entries.
SUMS = 10
MAXIMA = 6
# Columns and pairs; with fewer for each thread, the exchange between caches takes what they save.
ENTRIES_PER_THREAD = 10_000


cdef inline double peak(double so_far, double value) noexcept nogil:
    value = fabs(value)
    return value if value > so_far else so_far


@cython.final
cdef class Conditions:
    """Residuals at a point, and the elimination of ds and dz from its Newton system."""

    cdef readonly Point point
    cdef readonly object column, sign, bound  # of each pair
    cdef readonly object Ax, Aty, Qx  # inputs of `measure`
    cdef readonly object totals, h, f, g  # outputs
    cdef const int[::1] js
    cdef const double[::1] c, b, signs, bounds, row_scale, column_scale
    cdef double[::1] ax, aty, qx, sums, hs, fs, gs, primal, dual, slack_residual, inverse_s
    # The operands of the current pass:
    cdef double rho, damping
    cdef const double* target
    cdef Point direction

    def __init__(self, c, b, lower, upper, row_scale, column_scale, crew):
        self.c, self.b, self.row_scale, self.column_scale = c, b, row_scale, column_scale
        self.list_pairs(lower, upper)
        cdef Py_ssize_t n = len(c), m = len(b), pairs = self.js.shape[0]
        self.point = Point(n, m, pairs, crew.team((n + pairs) // ENTRIES_PER_THREAD))
        self.ax = self.Ax = np.zeros(m)
        self.aty = self.Aty = np.zeros(n)
        self.qx = self.Qx = np.zeros(n)
        self.sums = self.totals = np.zeros(SUMS + MAXIMA)
        self.hs = self.h = np.empty(n)
        self.fs = self.f = np.empty(n)
        self.gs = self.g = np.empty(m)
        self.primal, self.dual = np.empty(m), np.empty(n)
        self.slack_residual, self.inverse_s = np.empty(pairs), np.empty(pairs)

    cdef list_pairs(self, const double[::1] lower, const double[::1] upper):
        cdef Py_ssize_t j, k = 0
        for j in range(lower.shape[0]):
            k += (lower[j] > -INFINITY) + (upper[j] < INFINITY)
        self.column, self.sign, self.bound = np.empty(k, np.int32), np.empty(k), np.empty(k)
        cdef int[::1] js = self.column
        cdef double[::1] signs = self.sign, bounds = self.bound
        k = 0
        for j in range(lower.shape[0]):
            if lower[j] > -INFINITY:
                js[k], signs[k], bounds[k] = j, 1, lower[j]
                k += 1
            if upper[j] < INFINITY:
                js[k], signs[k], bounds[k] = j, -1, upper[j]
                k += 1
        self.js, self.signs, self.bounds = js, signs, bounds

    def bound_multipliers(self, Point point):
        """E'z, as a new array."""
        result = np.zeros(point.columns)
        cdef double[::1] z = result
        cdef Py_ssize_t k
        for k in range(point.pairs):
            z[self.js[k]] += self.signs[k] * point.zs[k]
        return result

    cdef void split(self, Loop loop, Py_ssize_t count) noexcept:
        with nogil:
            self.point.team.split(loop, <void*>self, count)

    cdef Py_ssize_t first_pair(self, Py_ssize_t column) noexcept nogil:
        """Of this column or a later one."""
        cdef Py_ssize_t low = 0, high = self.point.pairs, middle
        while low < high:
            middle = (low + high) // 2
            if self.js[middle] < column:
                low = middle + 1
            else:
                high = middle
        return low

    def measure(self):
        """Computes the residuals and `totals` from the point and the three products."""
        self.sums[:] = 0
        self.split(measure_rows_loop, self.point.rows)
        self.point.team.fold(&self.sums[0], SUMS, SUMS + MAXIMA)
        self.split(measure_columns_loop, self.point.columns)
        self.point.team.fold(&self.sums[0], SUMS, SUMS + MAXIMA)

    cdef void measure_rows(self, Share rows) noexcept nogil:
        cdef double* sums = rows.tally
        cdef const double* y = self.point.ys
        cdef Py_ssize_t i
        cdef double r, unscale, support = 0, effect = 0, squares = 0, y_squares = 0
        cdef double worst = 0, size = 0, activity = 0
        for i in range(rows.begin, rows.end):
            r = self.primal[i] = self.b[i] - self.ax[i]
            support += self.b[i] * y[i]
            effect += fabs(r * y[i])
            squares += r * r
            y_squares += y[i] * y[i]
            unscale = 1 / self.row_scale[i]
            worst, size = peak(worst, r * unscale), peak(size, self.ax[i] * unscale)
            activity = peak(activity, self.ax[i])
        sums[2], sums[4], sums[6] = support, effect, squares
        sums[9], sums[10], sums[11], sums[14] = y_squares, worst, size, activity

    cdef void measure_pairs(self, Share columns) noexcept nogil:
        """Also leaves E'z in `dual`."""
        cdef double* sums = columns.tally
        cdef const double* x = self.point.xs
        cdef const double* s = self.point.ss
        cdef const double* z = self.point.zs
        cdef Py_ssize_t j, k
        cdef double r, outside, support = 0, products = 0, effect = 0, squares = 0
        cdef double worst = 0
        for j in range(columns.begin, columns.end):
            self.dual[j] = 0
        for k in range(self.first_pair(columns.begin), self.first_pair(columns.end)):
            j = self.js[k]
            outside = self.signs[k] * (self.bounds[k] - x[j])
            r = self.slack_residual[k] = -outside - s[k]
            self.dual[j] += self.signs[k] * z[k]
            support += self.signs[k] * self.bounds[k] * z[k]
            products += s[k] * z[k]
            effect += fabs(r * z[k])
            if outside > 0:
                squares += outside * outside
                worst = peak(worst, outside * self.column_scale[j])
        sums[2], sums[3], sums[4], sums[6], sums[10] = support, products, effect, squares, worst

    cdef void measure_columns(self, Share columns) noexcept nogil:
        cdef double* sums = columns.tally
        cdef const double* x = self.point.xs
        cdef Py_ssize_t j
        cdef double r, z, unscale, linear = 0, quadratic = 0, effect = 0, squares = 0
        cdef double x_squares = 0, x_size = 0, worst = 0, size = 0, farkas = 0
        for j in range(columns.begin, columns.end):
            z = self.dual[j]
            r = self.dual[j] = self.c[j] + self.qx[j] - self.aty[j] - z
            linear += self.c[j] * x[j]
            quadratic += self.qx[j] * x[j]
            effect += fabs(r * x[j])
            squares += r * r
            x_squares += x[j] * x[j]
            unscale = 1 / self.column_scale[j]
            x_size = peak(x_size, x[j] * self.column_scale[j])
            worst = peak(worst, r * unscale)
            size = peak(size, peak(peak(fabs(self.c[j]), self.qx[j]), self.aty[j]) * unscale)
            farkas = peak(farkas, self.aty[j] + z)
        sums[0], sums[1], sums[5] = linear, quadratic, effect
        sums[7], sums[8], sums[11] = squares, x_squares, x_size
        sums[12], sums[13], sums[15] = worst, size, farkas

    def pull_x(self, double rho, const double[::1] estimate):
        """Adds the proximal term rho (x - estimate) to the dual residual."""
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.point.columns):
                self.dual[j] += rho * (self.point.xs[j] - estimate[j])

    def pull_y(self, double delta, const double[::1] estimate):
        """Takes the proximal term delta (y - estimate) from the primal residual."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.point.rows):
                self.primal[i] -= delta * (self.point.ys[i] - estimate[i])

    def linearize(self, double rho, double damping):
        """h = rho + max(diag(E' (z/s) E), damping / (1 + |x|)^2)

        The second term stands in for the barrier of a variable that is far from any bound.
        """
        self.rho, self.damping = rho, damping
        self.split(linearize_loop, self.point.columns)

    cdef void linearize_columns(self, Share columns) noexcept nogil:
        cdef const double* x = self.point.xs
        cdef const double* s = self.point.ss
        cdef const double* z = self.point.zs
        cdef Py_ssize_t j, k
        cdef double size, rho = self.rho, damping = self.damping
        for j in range(columns.begin, columns.end):
            self.hs[j] = 0
        for k in range(self.first_pair(columns.begin), self.first_pair(columns.end)):
            self.inverse_s[k] = 1 / s[k]
            self.hs[self.js[k]] += z[k] * self.inverse_s[k]
        for j in range(columns.begin, columns.end):
            size = 1 + fabs(x[j])
            self.hs[j] = rho + max(self.hs[j], damping / (size * size))

    def reduce_target(self, target):
        """f = dual - E' (target - z bound) / s,  g = primal"""
        self.target = readable(target, self.point.pairs)
        self.gs[:] = self.primal
        self.split(reduce_loop, self.point.columns)

    cdef void reduce_columns(self, Share columns) noexcept nogil:
        cdef const double* z = self.point.zs
        cdef Py_ssize_t j, k
        for j in range(columns.begin, columns.end):
            self.fs[j] = self.dual[j]
        for k in range(self.first_pair(columns.begin), self.first_pair(columns.end)):
            self.fs[self.js[k]] -= (
                self.signs[k] * (self.target[k] - z[k] * self.slack_residual[k]) * self.inverse_s[k]
            )

    def expand(self, target, Point direction):
        """ds = E dx + bound,  dz = (target - z ds) / s"""
        self.target, self.direction = readable(target, self.point.pairs), direction
        self.split(expand_loop, self.point.pairs)

    cdef void expand_pairs(self, Share pairs) noexcept nogil:
        cdef const double* z = self.point.zs
        cdef const double* dx = self.direction.xs
        cdef double* ds = self.direction.ss
        cdef double* dz = self.direction.zs
        cdef Py_ssize_t k
        for k in range(pairs.begin, pairs.end):
            ds[k] = self.signs[k] * dx[self.js[k]] + self.slack_residual[k]
            dz[k] = (self.target[k] - z[k] * ds[k]) * self.inverse_s[k]

    def absorb(self, const double[::1] error, Point direction):
        """Moves an error of the first block row into dz, in proportion to each bound's z/s."""
        cdef const double* z = self.point.zs
        cdef Py_ssize_t j, k
        with nogil:
            for k in range(self.point.pairs):
                j = self.js[k]
                direction.zs[k] += self.signs[k] * error[j] * z[k] * self.inverse_s[k] / self.hs[j]


cdef void measure_rows_loop(void* conditions, Share rows) noexcept nogil:
    memset(rows.tally, 0, TALLY_SIZE * sizeof(double))
    (<Conditions>conditions).measure_rows(rows)


cdef void measure_columns_loop(void* conditions, Share columns) noexcept nogil:
    memset(columns.tally, 0, TALLY_SIZE * sizeof(double))
    (<Conditions>conditions).measure_pairs(columns)
    (<Conditions>conditions).measure_columns(columns)


cdef void linearize_loop(void* conditions, Share columns) noexcept nogil:
    (<Conditions>conditions).linearize_columns(columns)


cdef void reduce_loop(void* conditions, Share columns) noexcept nogil:
    (<Conditions>conditions).reduce_columns(columns)


cdef void expand_loop(void* conditions, Share pairs) noexcept nogil:
    (<Conditions>conditions).expand_pairs(pairs)
