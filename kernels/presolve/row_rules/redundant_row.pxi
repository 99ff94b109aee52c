# A row loses each side that its activity cannot pass, and goes when it has none. Undo: y = 0.

cdef int remove_redundant_row(Workspace* w, int i) noexcept nogil:
    cdef const Row* row = &w.row[i]
    cdef Interval needed = row.bounds
    if not enabled(w, REDUNDANT_ROW):
        return False
    if not row.least.infinite and row.least.total - needed.lower >= -leeway(row, &row.least):
        needed.lower = -INFINITY
    if not row.greatest.infinite:
        if needed.upper - row.greatest.total >= -leeway(row, &row.greatest):
            needed.upper = INFINITY
    if needed.lower == -INFINITY and needed.upper == INFINITY:
        remove_row(w, i)
        return applied(w, REDUNDANT_ROW)
    if needed.lower != row.bounds.lower or needed.upper != row.bounds.upper:
        if not is_point(row.bounds):  # an equation is cheaper than an inequality without interior
            set_row_bounds(w, i, needed)
    return False
