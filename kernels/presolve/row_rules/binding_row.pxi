# An inequality whose multiplier a singleton column keeps away from zero becomes an equation.
# Nothing to undo: the singleton still gives the multiplier its sign.

cdef int bind_row(Workspace* w, int i) noexcept nogil:
    cdef Interval bounds = w.row[i].bounds
    if not enabled(w, BINDING_ROW) or is_point(bounds):
        return False
    cdef Interval y = dual_bounds(w, i)
    if y.lower > y.upper or y.lower <= 0 <= y.upper:
        return False
    cdef double side = bounds.lower if y.lower > 0 else bounds.upper
    set_row_bounds(w, i, interval(side, side))
    return applied(w, BINDING_ROW)
