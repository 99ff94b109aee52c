# Bounds on the rows' multipliers, from their signs and from singleton columns:
# z = c - a y cannot push on a bound that the singleton lacks.
#
# A row remembers only which singletons to ask. Postsolve needs their constraints to hold, so a
# bound is void as soon as its column has left or changed.

cdef inline double singleton_dual_bound(
    const Workspace* w, int i, int j, bint upper
) noexcept nogil:
    cdef const Line* line = &w.columns.line[j]
    cdef const Column* column = &w.column[j]
    if line.length == 1 and line.entries[0].index == i and is_linear(column):
        if (column.bounds.upper == INFINITY if upper == (line.entries[0].value > 0)
                else column.bounds.lower == -INFINITY):
            return column.cost / line.entries[0].value
    return INFINITY if upper else -INFINITY


cdef inline double dual_bound(
    const Workspace* w, int i, bint upper, int ignored_column
) noexcept nogil:
    cdef const Row* row = &w.row[i]
    cdef Interval y = multiplier_signs(row.bounds)
    cdef int source = row.ceiling_source if upper else row.floor_source
    if source < 0 or source == ignored_column:
        return y.upper if upper else y.lower
    cdef double bound = singleton_dual_bound(w, i, source, upper)
    return min(y.upper, bound) if upper else max(y.lower, bound)


cdef inline Interval dual_bounds(const Workspace* w, int i) noexcept nogil:
    return interval(dual_bound(w, i, False, -1), dual_bound(w, i, True, -1))


cdef void offer_dual_bounds(Workspace* w, int j) noexcept nogil:
    """Lets the singleton column j bound its row's multiplier, where it does better than others."""
    cdef int i = w.columns.line[j].entries[0].index
    cdef Interval known = dual_bounds(w, i), offered = interval(
        singleton_dual_bound(w, i, j, False), singleton_dual_bound(w, i, j, True)
    )
    if offered.lower > known.lower:
        w.row[i].floor_source = j
    if offered.upper < known.upper:
        w.row[i].ceiling_source = j
    if offered.lower > known.lower or offered.upper < known.upper:
        touch(&w.rows, i)
