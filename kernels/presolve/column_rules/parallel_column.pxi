# Columns with a' = ratio a. If c' = ratio c as well, they merge into x + ratio x', which also
# rejoins a split free variable. If not, z' = ratio z + c' - ratio c may show one to be dominated.

cdef struct ParallelColumn:
    Step step
    int kept
    int other
    double ratio
    Interval kept_bounds
    Interval other_bounds


cdef int remove_parallel_columns(Workspace* w) except -1 nogil:
    cdef Signature* signatures = <Signature*>search_array(w, w.columns.count, sizeof(Signature))
    cdef int j
    for j in range(w.columns.count):
        poll(w, j)
        if w.columns.line[j].length and is_linear(&w.column[j]):
            signatures[j] = signature(&w.columns.line[j])
    if not pair_up(w, &w.columns, signatures, compare_columns):
        return 0
    # Columns of equal cost may have been kept apart by others of their direction.
    for j in range(w.columns.count):
        if signatures[j].key:
            signatures[j].key += scrambled(-1, w.column[j].cost / signatures[j].leader)
    return pair_up(w, &w.columns, signatures, compare_columns)


cdef int compare_columns(Workspace* w, int kept, int other, double ratio) except -1 nogil:
    cdef double surplus = cancelling_sum(w.column[other].cost, -ratio * w.column[kept].cost)
    if surplus == 0:
        return merge_columns(w, kept, other, ratio)
    cdef Interval z = multiplier_signs(w.column[kept].bounds)
    cdef Interval other_z = multiplier_signs(w.column[other].bounds)
    if (fix_if_dominated(w, other, shifted(times(z, ratio), surplus))
            or fix_if_dominated(w, kept, divided(shifted(other_z, -surplus), ratio))):
        return applied(w, PARALLEL_COLUMN)
    return False


cdef int merge_columns(Workspace* w, int kept, int other, double ratio) except -1 nogil:
    cdef Column* column = &w.column[kept]
    cdef Interval added = times(w.column[other].bounds, ratio)
    cdef double distance = max(fabs(clipped(0, column.bounds)), fabs(clipped(0, added)))
    if distance > w.value_limit:
        return False
    cdef ParallelColumn* r = <ParallelColumn*>record(w.tape, sizeof(ParallelColumn), undo_merge)
    r.kept, r.other, r.ratio = kept, other, ratio
    r.kept_bounds, r.other_bounds = column.bounds, w.column[other].bounds
    record_transfer(w.tape, False, kept, other, ratio)
    column.bounds = plus(column.bounds, added)
    column.size = max(column.size, fabs(ratio) * w.column[other].size, distance)
    remove_column(w, other)
    touch(&w.columns, kept)
    return applied(w, PARALLEL_COLUMN)


cdef void undo_merge(const void* data, Point* point) noexcept nogil:
    """z' = ratio z. Every split within the bounds leaves the same gap; x' is the least."""
    cdef const ParallelColumn* r = <const ParallelColumn*>data
    cdef Interval room = shifted(weighted(r.kept_bounds, point), -point.x[r.kept])
    cdef double x = clipped(clipped(0, divided(room, -r.ratio)), weighted(r.other_bounds, point))
    point.x[r.other] = x
    point.x[r.kept] -= r.ratio * x
    if point.basic_column[r.kept] and x != 0 and is_inside(x, r.other_bounds):
        point.basic_column[r.kept], point.basic_column[r.other] = False, True
    point.z[r.other] = r.ratio * point.z[r.kept]
