"""The vectors of the standard form, and the way of a point to it and back.

The form has the model's columns, and then a slack for each of the `ranged` rows.
"""

import numpy as np

from libc.math cimport fabs

from pipm.kernels.runtime.buffers cimport length, readable, readable_ints, writable, writable_ints
from pipm.kernels.runtime.zeros cimport zeros


def wide_intervals(lower, upper):
    """The places where the two differ."""
    cdef Py_ssize_t i, count = 0, size = length(lower)
    cdef const double* low = readable(lower, size)
    cdef const double* high = readable(upper, size)
    for i in range(size):
        count += low[i] != high[i]
    result = np.empty(count, np.int32)
    cdef int* place = writable_ints(result, count)
    for i in range(size):
        if low[i] != high[i]:
            place[0] = i
            place += 1
    return result


def form_vectors(model, ranged, row_scales, column_scales, double cost):
    """The form's c, b, lower, upper, and the scales of its columns."""
    cdef Py_ssize_t i, j, m = length(row_scales), n = length(column_scales), k = length(ranged)
    vectors = zeros(n + k), np.empty(m), np.empty(n + k), np.empty(n + k), np.empty(n + k)
    cdef double* c = writable(vectors[0], 0)
    cdef double* b = writable(vectors[1], 0)
    cdef double* lower = writable(vectors[2], 0)
    cdef double* upper = writable(vectors[3], 0)
    cdef double* scale = writable(vectors[4], 0)
    cdef const double* rows = readable(row_scales, m)
    cdef const double* columns = readable(column_scales, n)
    cdef const int* row = readable_ints(ranged, k)
    cdef const double* costs = readable(model.c, n)
    cdef const double* low = readable(model.lower, n)
    cdef const double* high = readable(model.upper, n)
    for j in range(n):
        c[j], scale[j] = cost * columns[j] * costs[j], columns[j]
        lower[j], upper[j] = low[j] / columns[j], high[j] / columns[j]
    low, high = readable(model.row_lower, m), readable(model.row_upper, m)
    for i in range(m):
        b[i] = low[i] * rows[i]
    for j in range(n, n + k):
        i = row[j - n]
        lower[j], upper[j], scale[j], b[i] = b[i], high[i] * rows[i], 1 / rows[i], 0
    return vectors


def unscaled_point(vectors, ranged, point):
    """(x, y, z) without the slacks.

    A row's multiplier equals its slack's, up to the dual residual. That error counts times the
    slack's distance from the bound that it pushes on, or, if the slack's is taken, times its value.
    """
    cdef Py_ssize_t i, j, k = length(ranged), m = length(vectors.b), n = length(vectors.c) - k
    result = np.empty(n), np.empty(m), np.empty(n)
    cdef double* x = writable(result[0], 0)
    cdef double* y = writable(result[1], 0)
    cdef double* z = writable(result[2], 0)
    cdef const double* scaled_x = readable(point[0], n + k)
    cdef const double* scaled_y = readable(point[1], m)
    cdef const double* scaled_z = readable(point[2], n + k)
    cdef const double* rows = readable(vectors.row_scale, m)
    cdef const double* columns = readable(vectors.column_scale, n)
    cdef const int* row = readable_ints(ranged, k)
    cdef const double* lower = readable(vectors.lower, n + k)
    cdef const double* upper = readable(vectors.upper, n + k)
    cdef double distance, cost = vectors.cost_scale
    for j in range(n):
        x[j], z[j] = scaled_x[j] * columns[j], scaled_z[j] / (cost * columns[j])
    for i in range(m):
        y[i] = scaled_y[i] * (rows[i] / cost)
    for j in range(n, n + k):
        i = row[j - n]
        distance = scaled_x[j] - lower[j] if scaled_y[i] > 0 else upper[j] - scaled_x[j]
        if not scaled_y[i] * scaled_z[j] > 0 or distance > fabs(scaled_x[j]):
            y[i] = scaled_z[j] * (rows[i] / cost)
    return result


def scaled_point(vectors, ranged, point, activities):
    """The reverse of `unscaled_point`, for an x with these values of the rows."""
    cdef Py_ssize_t i, j, k = length(ranged), m = length(vectors.b), n = length(vectors.c) - k
    result = np.empty(n + k), np.empty(m), np.empty(n + k)
    cdef double* scaled_x = writable(result[0], 0)
    cdef double* scaled_y = writable(result[1], 0)
    cdef double* scaled_z = writable(result[2], 0)
    cdef const double* x = readable(point[0], n)
    cdef const double* y = readable(point[1], m)
    cdef const double* z = readable(point[2], n)
    cdef const double* activity = readable(activities, m)
    cdef const double* rows = readable(vectors.row_scale, m)
    cdef const double* columns = readable(vectors.column_scale, n + k)
    cdef const int* row = readable_ints(ranged, k)
    cdef double cost = vectors.cost_scale
    for j in range(n + k):
        scaled_x[j] = (x[j] if j < n else activity[row[j - n]]) / columns[j]
        scaled_z[j] = (z[j] if j < n else y[row[j - n]]) * columns[j] * cost
    for i in range(m):
        scaled_y[i] = y[i] * cost / rows[i]
    return result
