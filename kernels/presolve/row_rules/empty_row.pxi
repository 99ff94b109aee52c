# A row without entries goes if its bounds admit zero. Undo: y = 0.

cdef int remove_empty_row(Workspace* w, int i) noexcept nogil:
    cdef const Row* row = &w.row[i]
    if not enabled(w, EMPTY_ROW) or fabs(clipped(0, row.bounds)) > tolerance(row.size):
        return False
    remove_row(w, i)
    return applied(w, EMPTY_ROW)
