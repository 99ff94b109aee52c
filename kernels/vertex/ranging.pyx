"""How far one cost or one bound can move before an optimal basis has to change."""

import numpy as np

from libc.math cimport INFINITY

from pipm.kernels.basis.lu cimport BasisLU
from pipm.kernels.basis.lu_triangle cimport Triangle
from pipm.kernels.vertex.ratio_tests cimport dual_ratio, primal_ratio
from pipm.kernels.vertex.tableau cimport Tableau


def dual_steps(Tableau t, const int[::1] basic):
    """The most by which the cost of each of these may rise, and fall."""
    steps = np.empty((2, basic.shape[0]))
    cdef double[:, ::1] step = steps
    cdef int k
    with nogil:
        for k in range(basic.shape[0]):
            t.find_row(basic[k])
            step[0, k] = dual_ratio(t, 1, INFINITY, 0).length
            step[1, k] = dual_ratio(t, -1, INFINITY, 0).length
            t.renew_if_worn()
    return steps


def primal_steps(Tableau t, const int[::1] nonbasic):
    """The most by which each of these may rise, and fall, with the basic ones in their bounds."""
    steps = np.empty((2, nonbasic.shape[0]))
    cdef double[:, ::1] step = steps
    cdef int k
    with nogil:
        for k in range(nonbasic.shape[0]):
            t.find_column(nonbasic[k])
            step[0, k] = primal_ratio(t, 1, INFINITY, 0).length
            step[1, k] = primal_ratio(t, -1, INFINITY, 0).length
            t.renew_if_worn()
    return steps


def fresh_factors(BasisLU lu):
    """The entries of L' and of U beside their unit diagonals, and each slot's pivot and row."""
    pivots, rows = np.empty(lu.size), np.empty(lu.size, np.int32)
    cdef double[::1] pivot = pivots
    cdef int[::1] row = rows
    cdef int slot
    for slot in range(lu.size):
        pivot[slot], row[slot] = lu.pivot[slot], lu.row_at[slot]
    return entries_of(lu.lower), entries_of(lu.upper), pivots, rows


cdef tuple entries_of(Triangle triangle):
    cdef int p, count = triangle.by_column.count
    places, values = np.empty((2, count), np.int32), np.empty(count)
    cdef int[:, ::1] place = places
    cdef double[::1] value = values
    for p in range(count):
        place[0, p], place[1, p] = triangle.by_column.at[p].row, triangle.by_column.at[p].column
        value[p] = triangle.by_column.at[p].value
    return places[0], places[1], values
