# A sparse matrix held by rows and by columns at once, whose entries come and go in constant
# time. A line is a row or a column. Lines that change wait in a queue to be looked at again.

cdef struct Entry:
    double value
    int index  # of the crossing line
    int mirror  # this entry's position in the crossing line


cdef struct Line:
    Entry* entries  # in no order
    int length
    int capacity
    int changes  # since it last left the queue
    char removed
    char queued
    char measured  # what is cached about the line still holds
    char has_slack  # of a row; here it takes no room


cdef struct Lines:
    Line* line
    int count
    int remaining
    int* queue  # a ring
    int first
    int waiting


cdef int create_lines(Lines* lines, int count, Pool* pool) except -1 nogil:
    lines.count = lines.remaining = count
    lines.line = <Line*>allocate(pool, count * sizeof(Line))
    lines.queue = <int*>allocate(pool, count * sizeof(int))
    return 0


cdef inline void enqueue(Lines* lines, int k) noexcept nogil:
    cdef Py_ssize_t slot = <Py_ssize_t>lines.first + lines.waiting
    if not lines.line[k].queued:
        lines.line[k].queued = True
        lines.queue[slot if slot < lines.count else slot - lines.count] = k
        lines.waiting += 1


cdef inline int dequeue(Lines* lines) noexcept nogil:
    cdef int k = lines.queue[lines.first]
    lines.first = lines.first + 1 if lines.first + 1 < lines.count else 0
    lines.waiting -= 1
    lines.line[k].queued = False
    lines.line[k].changes = 0
    return k


cdef inline void touch(Lines* lines, int k) noexcept nogil:
    cdef Line* line = &lines.line[k]
    line.measured = False
    line.changes += 1
    if line.changes >= line.length // ENTRIES_PER_CHANGE:
        enqueue(lines, k)


cdef void touch_crossing(const Line* line, Lines* crossing) noexcept nogil:
    cdef int p
    for p in range(line.length):
        touch(crossing, line.entries[p].index)


cdef void enqueue_changed(Lines* lines) noexcept nogil:
    cdef int k
    for k in range(lines.count):
        if lines.line[k].changes and not lines.line[k].removed:
            enqueue(lines, k)


cdef inline void take_out(Lines* lines, Lines* crossing, int k, int position) noexcept nogil:
    """Drops an entry from line k alone; the line's last entry takes its place."""
    cdef Line* line = &lines.line[k]
    line.length -= 1
    cdef Entry last = line.entries[line.length]
    if position != line.length:
        line.entries[position] = last
        crossing.line[last.index].entries[last.mirror].mirror = position
    touch(lines, k)


cdef void delete_entry(Lines* lines, Lines* crossing, int k, int position) noexcept nogil:
    cdef Entry entry = lines.line[k].entries[position]
    take_out(crossing, lines, entry.index, entry.mirror)
    take_out(lines, crossing, k, position)


cdef void remove_line(Lines* lines, Lines* crossing, int k) noexcept nogil:
    cdef Line* line = &lines.line[k]
    cdef int p
    for p in range(line.length):
        take_out(crossing, lines, line.entries[p].index, line.entries[p].mirror)
    line.length = 0
    line.removed = True
    lines.remaining -= 1


cdef int make_room(Line* line, Pool* pool) except -1 nogil:
    cdef Entry* entries = line.entries
    if line.length == line.capacity:
        line.capacity = 2 * line.length + 2
        line.entries = <Entry*>allocate(pool, line.capacity * sizeof(Entry))
        memcpy(line.entries, entries, line.length * sizeof(Entry))
    return 0


cdef inline void append_entry(Line* row, Line* column, int i, int j, double value) noexcept nogil:
    row.entries[row.length] = Entry(value, j, column.length)
    column.entries[column.length] = Entry(value, i, row.length)
    row.length += 1
    column.length += 1


cdef inline int position_in_row(const Line* row, const Line* column, int i, int j) noexcept nogil:
    """Where row i holds its entry of column j, or -1. Reads the shorter of the two."""
    cdef int p
    if row.length <= column.length:
        for p in range(row.length):
            if row.entries[p].index == j:
                return p
    else:
        for p in range(column.length):
            if column.entries[p].index == i:
                return column.entries[p].mirror
    return -1


cdef double largest_entry(const Line* line) noexcept nogil:
    cdef double largest = 0
    cdef int p
    for p in range(line.length):
        largest = max(largest, fabs(line.entries[p].value))
    return largest
