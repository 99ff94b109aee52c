"""The linear optimality conditions of  min c'x + x'Qx/2,  Ax = b,  Ex - e in a cone:

    primal = b - Ax,   dual = c + Qx - A'y - E'z.

What concerns the pairs (s, z) is the cone's.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from pipm.kernels.ipm.point cimport Point
from pipm.kernels.ipm.totals cimport ALL_TOTALS, SUMMED_TOTALS, Totals, peak
from pipm.kernels.runtime.buffers cimport readable, writable
from pipm.kernels.runtime.team cimport Span
from pipm.kernels.runtime.zeros cimport zeros

TOTALS = ALL_TOTALS


@cython.final
cdef class Conditions:
    """The residuals at a point."""

    def __init__(self, Point point, c, b, row_scale, column_scale):
        cdef Py_ssize_t m = point.rows, n = point.columns
        self.point, self.given = point, (c, b, row_scale, column_scale)
        self.c, self.column_scale = readable(c, n), readable(column_scale, n)
        self.b, self.row_scale = readable(b, m), readable(row_scale, m)
        self.primal, self.dual, self.h, self.tally = zeros(m), zeros(n), zeros(n), zeros(TOTALS)
        self.Ax, self.Aty, self.Qx, self.Etz = self.primal, self.dual, zeros(n), zeros(n)
        self.qx, self.etz = writable(self.Qx, n), writable(self.Etz, n)
        self.primals, self.duals = writable(self.primal, m), writable(self.dual, n)
        self.hs, self.totals = writable(self.h, n), <Totals*>writable(self.tally, ALL_TOTALS)

    cpdef int measure(self) except -1 nogil:
        """Computes the residuals, and adds this rank's terms to the cone's in `tally`."""
        self.point.team.split(measure_rows_loop, <void*>self, self.point.rows)
        self.point.team.fold(<double*>self.totals, SUMMED_TOTALS, ALL_TOTALS)
        self.point.team.split(measure_columns_loop, <void*>self, self.point.columns)
        self.point.team.fold(<double*>self.totals, SUMMED_TOTALS, ALL_TOTALS)

    cdef void measure_rows(self, Span rows) noexcept nogil:
        cdef const double* y = self.point.ys
        cdef Py_ssize_t i
        cdef double r, unscale, ax
        cdef Totals t
        memset(&t, 0, sizeof(Totals))
        for i in range(rows.begin, rows.end):
            ax = self.primals[i]
            r = self.primals[i] = self.b[i] - ax
            t.support += self.b[i] * y[i]
            t.primal_effect += fabs(r * y[i])
            t.primal_squares += r * r
            t.y_squares += y[i] * y[i]
            unscale = 1 / self.row_scale[i]
            t.primal_error = peak(t.primal_error, r * unscale)
            t.primal_size = peak(t.primal_size, ax * unscale)
            t.activity = peak(t.activity, ax)
        (<Totals*>rows.tally)[0] = t

    cdef void measure_columns(self, Span columns) noexcept nogil:
        cdef const double* x = self.point.xs
        cdef Py_ssize_t j
        cdef double r, unscale, term, aty
        cdef Totals t
        memset(&t, 0, sizeof(Totals))
        for j in range(columns.begin, columns.end):
            aty = self.duals[j]
            r = self.duals[j] = self.c[j] + self.qx[j] - aty - self.etz[j]
            t.linear += self.c[j] * x[j]
            t.quadratic += self.qx[j] * x[j]
            t.dual_effect += fabs(r * x[j])
            t.dual_squares += r * r
            t.x_squares += x[j] * x[j]
            unscale = 1 / self.column_scale[j]
            term = peak(peak(fabs(self.c[j]), self.qx[j]), aty)
            t.primal_size = peak(t.primal_size, x[j] * self.column_scale[j])
            t.dual_error = peak(t.dual_error, r * unscale)
            t.dual_size = peak(t.dual_size, term * unscale)
            t.farkas = peak(t.farkas, aty + self.etz[j])
        (<Totals*>columns.tally)[0] = t

    cpdef int pull_x(self, double rho, estimate) except -1 nogil:
        """Adds the proximal term rho (x - estimate) to the dual residual."""
        cdef const double* centre = readable(estimate, self.point.columns)
        cdef Py_ssize_t j
        for j in range(self.point.columns):
            self.duals[j] += rho * (self.point.xs[j] - centre[j])

    cpdef int pull_y(self, double delta, estimate) except -1 nogil:
        """Takes the proximal term delta (y - estimate) from the primal residual."""
        cdef const double* centre = readable(estimate, self.point.rows)
        cdef Py_ssize_t i
        for i in range(self.point.rows):
            self.primals[i] -= delta * (self.point.ys[i] - centre[i])

    cpdef int regularize(self, double rho, double damping) except -1 nogil:
        """h = rho + max(h, damping / (1 + |x|)^2)

        The second term stands in for the barrier of a variable that is far from any bound.
        """
        self.rho, self.damping = rho, damping
        self.point.team.split(regularize_loop, <void*>self, self.point.columns)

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
