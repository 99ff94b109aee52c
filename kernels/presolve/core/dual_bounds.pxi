# Bounds on the rows' multipliers, from their signs and from singleton columns:
# z = c - a y cannot push on a bound that the singleton lacks.
#
# A row remembers only which singletons to ask. Postsolve needs their constraints to hold, so a
# bound is void as soon as its column has left or changed.

cdef Interval singleton_dual_bounds(const Workspace* w, int i, int j) noexcept nogil:
    cdef const Line* line = &w.columns.line[j]
    cdef const Column* column = &w.column[j]
    if line.length != 1 or line.entries[0].index != i or not is_linear(column):
        return interval(-INFINITY, INFINITY)
    return divided(shifted(multiplier_signs(column.bounds), -column.cost), -line.entries[0].value)


cdef inline Interval dual_bounds(const Workspace* w, int i, int ignored_column) noexcept nogil:
    cdef const Row* row = &w.row[i]
    cdef Interval y = multiplier_signs(row.bounds)
    if row.floor_source >= 0 and row.floor_source != ignored_column:
        y.lower = max(y.lower, singleton_dual_bounds(w, i, row.floor_source).lower)
    if row.ceiling_source >= 0 and row.ceiling_source != ignored_column:
        y.upper = min(y.upper, singleton_dual_bounds(w, i, row.ceiling_source).upper)
    return y


cdef void offer_dual_bounds(Workspace* w, int j) noexcept nogil:
    """Lets the singleton column j bound its row's multiplier, where it does better than others."""
    cdef int i = w.columns.line[j].entries[0].index
    cdef Interval known = dual_bounds(w, i, -1), offered = singleton_dual_bounds(w, i, j)
    if offered.lower > known.lower:
        w.row[i].floor_source = j
    if offered.upper < known.upper:
        w.row[i].ceiling_source = j
    if offered.lower > known.lower or offered.upper < known.upper:
        touch(&w.rows, i)
