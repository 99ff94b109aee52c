"""How far one cost or one bound can move before an optimal basis has to change."""

from libc.math cimport INFINITY

from pipm.kernels.vertex.ratio_tests cimport dual_ratio, primal_ratio
from pipm.kernels.vertex.tableau cimport FALLS, RISES, Tableau, is_basic


def cost_ranges(Tableau t, double[::1] down, double[::1] up):
    """For the first variables: the most by which the cost may fall and rise."""
    cdef int j
    with nogil:
        for j in range(down.shape[0]):
            if is_basic(t, j):
                t.find_row(j)
                down[j] = dual_ratio(t, -1, INFINITY, 0).length
                up[j] = dual_ratio(t, 1, INFINITY, 0).length
                t.renew_if_worn()
            else:
                down[j] = max(t.z[j], 0.0) if t.moves[j] & RISES else INFINITY
                up[j] = max(-t.z[j], 0.0) if t.moves[j] & FALLS else INFINITY


def value_ranges(Tableau t, const int[::1] nonbasic, double[::1] down, double[::1] up):
    """The most by which each of these may fall and rise, with the basic ones in their bounds."""
    cdef int k
    with nogil:
        for k in range(nonbasic.shape[0]):
            t.find_column(nonbasic[k])
            down[k] = primal_ratio(t, -1, INFINITY, 0).length
            up[k] = primal_ratio(t, 1, INFINITY, 0).length
            t.renew_if_worn()
