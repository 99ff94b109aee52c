"""The linear optimality conditions of  min c'x + x'Qx/2,  Ax = b,  Ex - e in a cone:

    primal = b - Ax,   dual = c + Qx - A'y - E'z.

What concerns the pairs (s, z) is the cone's.
"""

from types import SimpleNamespace

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from pipm.kernels.ipm.point cimport Point
from pipm.kernels.ipm.totals cimport ALL_TOTALS, SUMMED_TOTALS, Totals, peak
from pipm.kernels.runtime.team cimport Loop, Span

TOTALS = ALL_TOTALS


@cython.final
cdef class Conditions:
    """The residuals at a point."""

    cdef Point point
    cdef readonly object Ax, Aty, Qx, Etz  # inputs of `measure`
    cdef readonly object primal, dual, h
    cdef const double[::1] c, b, row_scale, column_scale
    cdef double[::1] ax, aty, qx, etz, primals, duals, hs
    cdef double rho, damping  # the operands of `regularize`

    def __init__(self, Point point, c, b, row_scale, column_scale):
        self.point = point
        self.c, self.b, self.row_scale, self.column_scale = c, b, row_scale, column_scale
        self.ax = self.Ax = np.zeros(point.rows)
        self.aty = self.Aty = np.zeros(point.columns)
        self.qx = self.Qx = np.zeros(point.columns)
        self.etz = self.Etz = np.zeros(point.columns)
        self.primals = self.primal = np.empty(point.rows)
        self.duals = self.dual = np.empty(point.columns)
        self.hs = self.h = np.empty(point.columns)

    cdef void split(self, Loop loop, Py_ssize_t count) noexcept:
        with nogil:
            self.point.team.split(loop, <void*>self, count)

    def measure(self, double[::1] totals, reduce):
        """Computes the residuals, adds to the cone's `totals`, and returns those of all ranks."""
        if totals.shape[0] != ALL_TOTALS:
            raise ValueError(f"expected {ALL_TOTALS} totals")
        self.split(measure_rows_loop, self.point.rows)
        self.point.team.fold(&totals[0], SUMMED_TOTALS, ALL_TOTALS)
        self.split(measure_columns_loop, self.point.columns)
        self.point.team.fold(&totals[0], SUMMED_TOTALS, ALL_TOTALS)
        reduce(totals.base, SUMMED_TOTALS)
        cdef dict named = (<Totals*>&totals[0])[0]
        return SimpleNamespace(**named)

    cdef void measure_rows(self, Span rows) noexcept nogil:
        cdef const double* y = self.point.ys
        cdef Py_ssize_t i
        cdef double r, unscale
        cdef Totals t
        memset(&t, 0, sizeof(Totals))
        for i in range(rows.begin, rows.end):
            r = self.primals[i] = self.b[i] - self.ax[i]
            t.support += self.b[i] * y[i]
            t.primal_effect += fabs(r * y[i])
            t.primal_squares += r * r
            t.y_squares += y[i] * y[i]
            unscale = 1 / self.row_scale[i]
            t.primal_error = peak(t.primal_error, r * unscale)
            t.primal_size = peak(t.primal_size, self.ax[i] * unscale)
            t.activity = peak(t.activity, self.ax[i])
        (<Totals*>rows.tally)[0] = t

    cdef void measure_columns(self, Span columns) noexcept nogil:
        cdef const double* x = self.point.xs
        cdef Py_ssize_t j
        cdef double r, unscale, term
        cdef Totals t
        memset(&t, 0, sizeof(Totals))
        for j in range(columns.begin, columns.end):
            r = self.duals[j] = self.c[j] + self.qx[j] - self.aty[j] - self.etz[j]
            t.linear += self.c[j] * x[j]
            t.quadratic += self.qx[j] * x[j]
            t.dual_effect += fabs(r * x[j])
            t.dual_squares += r * r
            t.x_squares += x[j] * x[j]
            unscale = 1 / self.column_scale[j]
            term = peak(peak(fabs(self.c[j]), self.qx[j]), self.aty[j])
            t.primal_size = peak(t.primal_size, x[j] * self.column_scale[j])
            t.dual_error = peak(t.dual_error, r * unscale)
            t.dual_size = peak(t.dual_size, term * unscale)
            t.farkas = peak(t.farkas, self.aty[j] + self.etz[j])
        (<Totals*>columns.tally)[0] = t

    def pull_x(self, double rho, const double[::1] estimate):
        """Adds the proximal term rho (x - estimate) to the dual residual."""
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.point.columns):
                self.duals[j] += rho * (self.point.xs[j] - estimate[j])

    def pull_y(self, double delta, const double[::1] estimate):
        """Takes the proximal term delta (y - estimate) from the primal residual."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.point.rows):
                self.primals[i] -= delta * (self.point.ys[i] - estimate[i])

    def regularize(self, double rho, double damping):
        """h = rho + max(h, damping / (1 + |x|)^2)

        The second term stands in for the barrier of a variable that is far from any bound.
        """
        self.rho, self.damping = rho, damping
        self.split(regularize_loop, self.point.columns)

    cdef void regularize_columns(self, Span columns) noexcept nogil:
        cdef const double* x = self.point.xs
        cdef Py_ssize_t j
        cdef double size, rho = self.rho, damping = self.damping
        for j in range(columns.begin, columns.end):
            size = 1 + fabs(x[j])
            self.hs[j] = rho + max(self.hs[j], damping / (size * size))


cdef void measure_rows_loop(void* conditions, Span rows) noexcept nogil:
    (<Conditions>conditions).measure_rows(rows)


cdef void measure_columns_loop(void* conditions, Span columns) noexcept nogil:
    (<Conditions>conditions).measure_columns(columns)


cdef void regularize_loop(void* conditions, Span columns) noexcept nogil:
    (<Conditions>conditions).regularize_columns(columns)
