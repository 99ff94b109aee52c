# A column that is free, or whose bounds its rows imply, is substituted from one of its equations.
# A singleton may use an inequality too: y = c / a tells which side holds.

cdef int remove_free_singleton(Workspace* w, int j) except -1 nogil:
    cdef Entry entry = w.columns.line[j].entries[0]
    cdef const Row* row = &w.row[entry.index]
    cdef const Column* column = &w.column[j]
    cdef double y = column.cost / entry.value
    cdef double side = row.bounds.lower if y > 0 else row.bounds.upper
    if not enabled(w, FREE_COLUMN) or not is_linear(column) or not ensure_measured(w, entry.index):
        return False
    if y == 0 and fabs(row.bounds.lower) < fabs(side):
        side = row.bounds.lower
    cdef Pivot pivot = Pivot(entry.index, j, entry.mirror, entry.value, side)
    if not is_stable(w, &pivot, row.largest):
        return False
    cdef Interval implied = implied_bounds(row, interval(side, side), entry.value, column.bounds)
    if implied.lower < column.bounds.lower or implied.upper > column.bounds.upper:
        return False
    substitute(w, &pivot)
    return applied(w, FREE_COLUMN)


cdef bint is_implied_free(Workspace* w, int j) noexcept nogil:
    cdef const Line* line = &w.columns.line[j]
    cdef Interval own = w.column[j].bounds, implied
    cdef bint lower_implied = own.lower == -INFINITY, upper_implied = own.upper == INFINITY
    cdef int i, p
    announce_bounds(w, j)
    for p in range(line.length):
        i = line.entries[p].index
        if lower_implied and upper_implied:
            break
        if ensure_measured(w, i):
            implied = implied_bounds(&w.row[i], w.row[i].bounds, line.entries[p].value, own)
            lower_implied |= implied.lower >= own.lower
            upper_implied |= implied.upper <= own.upper
    return lower_implied and upper_implied


cdef bint choose_pivot(Workspace* w, int j, Pivot* best) noexcept nogil:
    """The stable pivot in the shortest of column j's equations, if fill leaves hope for any."""
    cdef const Line* line = &w.columns.line[j]
    cdef int64_t length, shortest = REFUSED
    cdef Entry entry
    cdef Pivot pivot
    cdef int p
    for p in range(line.length):
        entry = line.entries[p]
        length = w.rows.line[entry.index].length
        if length >= shortest or (length - 2) * (line.length - 2) > HOPELESS_FILL:
            continue
        # Doubletons have a rule of their own, with a limit that suits them.
        if length < 3 or not is_point(w.row[entry.index].bounds):
            continue
        pivot = Pivot(entry.index, j, entry.mirror, entry.value, w.row[entry.index].bounds.lower)
        if ensure_measured(w, entry.index) and is_stable(w, &pivot, w.row[entry.index].largest):
            best[0], shortest = pivot, length
    return shortest != REFUSED


cdef int remove_free_column(Workspace* w, int j, int allowed_fill) except -1 nogil:
    cdef Pivot pivot
    if not enabled(w, FREE_COLUMN) or not is_linear(&w.column[j]) or w.effort_left < 0:
        return False
    if not is_implied_free(w, j) or not choose_pivot(w, j, &pivot):
        return False
    if added_pairs(w, &pivot) > SUBSTITUTION_PAIRS or net_fill(w, &pivot) > allowed_fill:
        return False
    substitute(w, &pivot)
    return applied(w, FREE_COLUMN)
