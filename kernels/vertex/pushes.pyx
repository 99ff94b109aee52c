"""From a complementary point and any basis to a basic solution, one variable at a time.

A dual push takes the reduced cost of a basic variable to zero, and a primal push takes a nonbasic
variable to a bound. Where another variable blocks the way, the two are exchanged. Both keep the
point feasible and complementary, and neither makes work for a later push (Megiddo, "On finding
primal- and dual-optimal bases"; Bixby and Saltzman, "Recovering an optimal LP basis from an
interior point solution").
"""

from libc.math cimport copysign, fabs

from pipm.kernels.vertex.ratio_tests cimport UNBLOCKED, dual_ratio, primal_ratio
from pipm.kernels.vertex.tableau cimport (
    EXCHANGED,
    REFACTORED,
    REJECTED,
    is_basic,
    is_loose,
    resting_place,
)


def push_duals(Tableau t, const int[::1] order, double tolerance):
    cdef int k
    with nogil:
        for k in range(order.shape[0]):
            while is_basic(t, order[k]) and t.z[order[k]] != 0:
                push_dual(t, order[k], tolerance)
                t.renew_if_worn()


def push_primals(Tableau t, const int[::1] order, double tolerance):
    cdef int k
    with nogil:
        for k in range(order.shape[0]):
            while is_loose(t, order[k]):
                push_primal(t, order[k], tolerance)
                t.renew_if_worn()


cdef int push_dual(Tableau t, int j, double tolerance) except -1 nogil:
    cdef int outcome = EXCHANGED
    t.find_row(j)
    cdef Block block = dual_block(t, j, tolerance)
    if block.variable != UNBLOCKED:
        t.lu.solve_spike(block.variable)
        outcome = t.exchange(j, block.variable, block.entry)
    if outcome == REJECTED:  # what the push then violates is left to the simplex method
        block.variable = UNBLOCKED
    if outcome != REFACTORED:
        finish_dual(t, j, block)
    return 0


cdef int push_primal(Tableau t, int j, double tolerance) except -1 nogil:
    cdef int outcome = EXCHANGED
    t.find_column(j)
    cdef Block block = primal_block(t, j, tolerance)
    if block.variable != UNBLOCKED:
        outcome = t.exchange(block.variable, j, block.entry)
    if outcome == REJECTED:
        block.variable = UNBLOCKED
    if outcome != REFACTORED:
        finish_primal(t, j, block)
    return 0


cdef Block dual_block(Tableau t, int j, double tolerance) noexcept nogil:
    return dual_ratio(t, 1 if t.z[j] > 0 else -1, fabs(t.z[j]), tolerance)


cdef void finish_dual(Tableau t, int j, Block block) noexcept nogil:
    """Moves the point, once the basis has been changed."""
    if block.variable == UNBLOCKED:
        t.step_dual(j, t.z[j])
        return
    t.step_dual(j, copysign(block.length, t.z[j]))
    t.z[block.variable] = 0
    t.set_value(block.variable, t.x[block.variable])
    t.set_value(j, t.x[j])


cdef Block primal_block(Tableau t, int j, double tolerance) noexcept nogil:
    cdef double way = resting_place(t, j) - t.x[j]
    return primal_ratio(t, 1 if way > 0 else -1, fabs(way), tolerance)


cdef void finish_primal(Tableau t, int j, Block block) noexcept nogil:
    cdef double target = resting_place(t, j), way = target - t.x[j]
    cdef int leaving = block.variable
    if leaving == UNBLOCKED:
        t.step_primal(way)
        t.set_value(j, target)
        return
    t.step_primal(copysign(block.length, way))
    t.set_value(j, t.x[j] + copysign(block.length, way))
    t.set_value(leaving, t.lower[leaving] if (way > 0) == (block.entry > 0) else t.upper[leaving])
