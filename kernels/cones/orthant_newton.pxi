# The orthant's passes for the residuals and the Newton system. Those that write to a vector over
# the columns take a span of columns, so that two threads never add to one entry.

cdef enum:
    CACHED_COLUMNS = 1024  # are copied and then changed before the next, while in the cache


cdef Py_ssize_t first_pair(const Pass* p, Py_ssize_t column) noexcept nogil:
    """Of this column or a later one."""
    cdef Py_ssize_t low = 0, high = p.pairs, middle
    while low < high:
        middle = (low + high) // 2
        if p.column[middle] < column:
            low = middle + 1
        else:
            high = middle
    return low


cdef void measure_pairs(void* operands, Span columns) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t j, k
    cdef double outside, r, limit
    cdef Totals t
    memset(&t, 0, sizeof(Totals))
    for j in range(columns.begin, columns.end):
        p.out[j] = 0
    for k in range(first_pair(<Pass*>operands, columns.begin),
                   first_pair(<Pass*>operands, columns.end)):
        j, limit = p.column[k], bound(&p, k)
        outside = p.sign[k] * (limit - p.x[j])
        r = p.r[k] = -outside - p.s[k]
        p.out[j] += p.sign[k] * p.z[k]
        t.support += p.sign[k] * limit * p.z[k]
        t.products += p.s[k] * p.z[k]
        t.primal_effect += fabs(r * p.z[k])
        if outside > 0:
            t.primal_squares += outside * outside
            t.primal_error = peak(t.primal_error, outside * p.given[j])
    (<Totals*>columns.tally)[0] = t


cdef void scale_pairs(void* operands, Span columns) noexcept nogil:
    cdef const Pass* p = <Pass*>operands
    cdef Py_ssize_t j, k
    for j in range(columns.begin, columns.end):
        p.out[j] = 0
    for k in range(first_pair(p, columns.begin), first_pair(p, columns.end)):
        p.out[p.column[k]] += p.z[k] / p.s[k]


cdef void eliminate_pairs(void* operands, Span columns) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t end, begin = columns.begin, k = first_pair(<Pass*>operands, begin)
    while begin < columns.end:
        end = min(begin + CACHED_COLUMNS, columns.end)
        memcpy(p.out + begin, p.given + begin, (end - begin) * sizeof(double))
        while k < p.pairs and p.column[k] < end:
            p.out[p.column[k]] -= p.sign[k] * (p.t[k] - p.z[k] * p.r[k]) / p.s[k]
            k += 1
        begin = end


cdef void recover_pairs(void* operands, Span pairs) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    for k in range(pairs.begin, pairs.end):
        p.ds[k] = p.sign[k] * p.given[p.column[k]] + p.r[k]
        p.dz[k] = (p.t[k] - p.z[k] * p.ds[k]) / p.s[k]
