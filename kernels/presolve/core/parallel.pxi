# Finds lines that are multiples of one another, by hashing them.

# Merges or compares two lines, `other` being ratio * `kept` with |ratio| <= 1.
ctypedef int (*PairRule)(Workspace* w, int kept, int other, double ratio) except -1 nogil


cdef struct Signature:
    uint64_t key  # 0 for a line that takes no part
    double leader  # the entry with the lowest index, by which the others are divided


cdef inline uint64_t scrambled(int index, double value) noexcept nogil:
    """Hashes in single precision, so that rounding seldom separates equal values."""
    cdef float rounded = <float>value
    cdef uint32_t bits = 0
    if rounded != 0:
        memcpy(&bits, &rounded, sizeof(float))
    cdef uint64_t key = ((<uint64_t>index << 32) | bits) * 0x9E3779B97F4A7C15ULL
    key = (key ^ (key >> 32)) * 0xD6E8FEB86659FD93ULL
    return key ^ (key >> 32)


cdef Signature signature(const Line* line) noexcept nogil:
    cdef int p, first = 0
    cdef uint64_t key = 0
    for p in range(1, line.length):
        if line.entries[p].index < line.entries[first].index:
            first = p
    cdef double scale = 1 / line.entries[first].value
    for p in range(line.length):
        key += scrambled(line.entries[p].index, line.entries[p].value * scale)
    return Signature(key, line.entries[first].value)


cdef bint is_multiple(
    const Line* line, const Line* other, double ratio, double* scratch
) noexcept nogil:
    cdef bint same = line.length == other.length
    cdef int p
    for p in range(line.length):
        scratch[line.entries[p].index] = ratio * line.entries[p].value
    for p in range(other.length):
        if cancelling_sum(other.entries[p].value, -scratch[other.entries[p].index]) != 0:
            same = False
    for p in range(line.length):
        scratch[line.entries[p].index] = 0
    return same


cdef int compare_pair(
    Workspace* w, Lines* lines, const Signature* signatures, int kept, int other, PairRule rule
) except -1 nogil:
    # Keeping the larger line, postsolve shrinks the errors that it hands to the other.
    if fabs(signatures[other].leader) > fabs(signatures[kept].leader):
        kept, other = other, kept
    cdef double ratio = signatures[other].leader / signatures[kept].leader
    if is_multiple(&lines.line[kept], &lines.line[other], ratio, w.scratch):
        return rule(w, kept, other, ratio)
    return False


cdef int pair_up(
    Workspace* w, Lines* lines, const Signature* signatures, PairRule rule
) except -1 nogil:
    """Applies `rule` to each line and the one that stands for the earlier lines with its key.

    Returns the number of pairs that both remain.
    """
    cdef size_t slot, mask = 1
    cdef int k, unresolved = 0
    while mask < 2 * <size_t>lines.remaining:
        mask = 2 * mask + 1
    cdef size_t used = w.search_used
    cdef int* table = <int*>search_array(w, mask + 1, sizeof(int))  # of line + 1
    for k in range(lines.count):
        poll(w, k)
        if k < lines.count - 2 * LINES_AHEAD:
            prefetch(table + (signatures[k + 2 * LINES_AHEAD].key & mask))
            prefetch(signatures + table[signatures[k + LINES_AHEAD].key & mask])
        if signatures[k].key == 0 or lines.line[k].removed:
            continue
        slot = signatures[k].key & mask
        while table[slot] and signatures[table[slot] - 1].key != signatures[k].key:
            slot = (slot + 1) & mask
        if table[slot]:
            unresolved += not compare_pair(w, lines, signatures, table[slot] - 1, k, rule)
        if not lines.line[k].removed:
            table[slot] = k + 1
    w.search_used = used
    return unresolved
