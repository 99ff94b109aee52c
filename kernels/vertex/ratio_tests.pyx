"""Which variable blocks a step, by the two passes of Harris.

The first finds the longest step that violates nothing by more than the tolerance. The second
takes the largest pivot of all that block within that length.
"""

from libc.math cimport INFINITY, fabs

from pipm.kernels.vertex.tableau cimport FALLS, RISES, Line

cdef double SMALLEST_PIVOT = smallest_pivot()
cdef double ROUNDED_UP = 1 + 1e-15  # so that the second pass finds what has set the bound


cdef inline double primal_room(Tableau t, int j, double rate) noexcept nogil:
    return t.x[j] - t.lower[j] if rate > 0 else t.upper[j] - t.x[j]


cdef Block primal_ratio(Tableau t, double sign, double limit, double tolerance) noexcept nogil:
    """For x_B -= length * sign * column, up to the length `limit`."""
    cdef Line line = t.column
    cdef Block best = Block(UNBLOCKED, 0, limit)
    cdef double rate, room, bound = limit
    cdef int k
    for k in range(line.count):
        rate = sign * line.value[k]
        room = max(primal_room(t, line.index[k], rate), 0.0) + tolerance
        if room < bound * fabs(rate) and fabs(rate) > SMALLEST_PIVOT:
            bound = ROUNDED_UP * room / fabs(rate)
    for k in range(line.count if bound < limit else 0):
        rate = sign * line.value[k]
        if fabs(rate) > fabs(best.entry):
            room = max(primal_room(t, line.index[k], rate), 0.0)
            if room <= bound * fabs(rate):
                best = Block(line.index[k], line.value[k], room / fabs(rate))
    return best


cdef inline bint blocks(Tableau t, int j, double rate) noexcept nogil:
    return (t.moves[j] & (RISES if rate > 0 else FALLS) != 0) & (fabs(rate) > SMALLEST_PIVOT)


cdef Block dual_ratio(Tableau t, double sign, double limit, double tolerance) noexcept nogil:
    """For z -= length * sign * row, up to the length `limit`."""
    cdef Line line = t.row
    cdef Block best = Block(UNBLOCKED, 0, limit)
    cdef double rate, room, bound = limit
    cdef int k
    for k in range(line.count):
        rate = sign * line.value[k]
        room = max(dual_room(t, line.index[k], rate), 0.0) + tolerance
        if room < bound * fabs(rate) and blocks(t, line.index[k], rate):
            bound = ROUNDED_UP * room / fabs(rate)
    for k in range(line.count if bound < limit else 0):
        rate = sign * line.value[k]
        if fabs(rate) > fabs(best.entry) and blocks(t, line.index[k], rate):
            room = max(dual_room(t, line.index[k], rate), 0.0)
            if room <= bound * fabs(rate):
                best = Block(line.index[k], line.value[k], room / fabs(rate))
    return best


cdef int gather_blocking(Tableau t, double sign, int* places) noexcept nogil:
    """The places in the row of all variables that block a dual step at some length."""
    cdef int k, count = 0
    for k in range(t.row.count):
        places[count] = k
        count += blocks(t, t.row.index[k], sign * t.row.value[k])
    return count


cdef double harris_bound(
    Tableau t, double sign, const int* places, int count, double tolerance
) noexcept nogil:
    """The first pass of the dual test, over some places of the row."""
    cdef double rate, room, bound = INFINITY
    cdef int k
    for k in range(count):
        rate = sign * t.row.value[places[k]]
        room = max(dual_room(t, t.row.index[places[k]], rate), 0.0) + tolerance
        if room < bound * fabs(rate):
            bound = ROUNDED_UP * room / fabs(rate)
    return bound
