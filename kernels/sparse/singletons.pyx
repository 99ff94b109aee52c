"""Folds the columns with one entry into their rows, and back. `pipm.kkt.sides` has the algebra."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs


@cython.final
cdef class Singletons:
    """Vectors of the reduced system follow `columns` and `rows`. Singleton k is column
    `singletons[k]`, with the entry `values[k]` in the reduced system's row `places[k]`."""

    cdef const int[::1] columns, rows, singletons, places
    cdef const double[::1] values
    cdef double[::1] inverse, work  # 1 / H of each singleton, and a vector over the rows

    def __init__(self, columns, rows, singletons, places, values):
        self.columns, self.rows, self.singletons = columns, rows, singletons
        self.places, self.values = places, values
        self.inverse, self.work = np.empty(len(singletons)), np.empty(len(rows))

    def fold(
        self, const double[::1] h, const double[::1] q, double delta, double[::1] H, double[::1] D
    ):
        """H = h + q and D = delta + the sum of a^2 / H_s; returns the least D with such a sum."""
        cdef Py_ssize_t k, j
        cdef double least = INFINITY
        with nogil:
            for k in range(self.columns.shape[0]):
                H[k] = h[self.columns[k]] + q[self.columns[k]]
            D[:] = delta
            for k in range(self.singletons.shape[0]):
                j = self.singletons[k]
                self.inverse[k] = 1 / (h[j] + q[j])
                D[self.places[k]] += self.values[k] * self.values[k] * self.inverse[k]
            for k in range(self.singletons.shape[0]):
                least = min(least, D[self.places[k]])
        return least

    def fold_allowances(
        self, const double[::1] given, const double[::1] D, double[::1] columns, double[::1] rows
    ):
        """An error e in a row puts a e / D on each of its singletons; the strictest one counts."""
        cdef Py_ssize_t k, i
        with nogil:
            for k in range(self.columns.shape[0]):
                columns[k] = given[self.columns[k]]
            rows[:] = INFINITY
            for k in range(self.singletons.shape[0]):
                i = self.places[k]
                rows[i] = min(rows[i], D[i] * given[self.singletons[k]] / fabs(self.values[k]))
            for i in range(self.rows.shape[0]):
                rows[i] = rows[i] if rows[i] < INFINITY else 0

    def gather(self, whole, reduced, double sign):
        """Both are (f, g, dx, dy). The reduced g gets a f_s / H_s; it and dx get the sign."""
        cdef const double[::1] f = whole[0], g = whole[1], dx = whole[2], dy = whole[3]
        cdef double[::1] own_f = reduced[0], own_g = reduced[1]
        cdef double[::1] own_dx = reduced[2], own_dy = reduced[3]
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.columns.shape[0]):
                own_f[k], own_dx[k] = f[self.columns[k]], sign * dx[self.columns[k]]
            for k in range(self.rows.shape[0]):
                own_g[k], own_dy[k] = sign * g[self.rows[k]], dy[self.rows[k]]
            for k in range(self.singletons.shape[0]):
                own_g[self.places[k]] += (
                    sign * self.values[k] * self.inverse[k] * f[self.singletons[k]]
                )

    def scatter(
        self,
        whole,
        reduced,
        double sign,
        const double[::1] Adx,
        const double[::1] D,
        const double[::1] allowed,
    ):
        """The reverse, given A times the reduced dx. The singletons take up as much of their
        row's error as is allowed, by following the dy that would remove it."""
        cdef const double[::1] f = whole[0], own_g = reduced[1]
        cdef const double[::1] own_dx = reduced[2], own_dy = reduced[3]
        cdef double[::1] dx = whole[2], dy = whole[3]
        cdef Py_ssize_t k, j
        cdef double error
        with nogil:
            for k in range(self.columns.shape[0]):
                dx[self.columns[k]] = sign * own_dx[k]
            for k in range(self.rows.shape[0]):
                dy[self.rows[k]] = own_dy[k]
                error = sign * (own_g[k] - Adx[k]) - D[k] * own_dy[k]
                self.work[k] = own_dy[k] + min(max(error, -allowed[k]), allowed[k]) / D[k]
            for k in range(self.singletons.shape[0]):
                j = self.singletons[k]
                dx[j] = (self.values[k] * self.work[self.places[k]] - f[j]) * self.inverse[k]
