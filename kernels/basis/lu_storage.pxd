from pipm.kernels.runtime.arena cimport Arena


cdef struct Entry:
    int row
    int column
    double value


cdef class EntryList:
    cdef Entry* at
    cdef int count, capacity

    cdef int reserve(self, Py_ssize_t more) except -1 nogil


cdef inline int append(EntryList entries, int row, int column, double value) except -1 nogil:
    if entries.count == entries.capacity:
        entries.reserve(1)
    entries.at[entries.count] = Entry(row, column, value)
    entries.count += 1
    return 0


cdef class Lines(Arena):
    cdef EntryList pool
    cdef int* start
    cdef int* length
    cdef int* room

    cdef int make_room(self, int line, int more) except -1 nogil


cdef inline void push(Lines lines, int line, Entry entry) noexcept nogil:
    """The line must have room."""
    lines.pool.at[lines.start[line] + lines.length[line]] = entry
    lines.length[line] += 1


cdef inline void remove(Lines lines, int line, int place) noexcept nogil:
    cdef Entry* at = lines.pool.at + lines.start[line]
    lines.length[line] -= 1
    at[place] = at[lines.length[line]]


cdef class Buckets(Arena):
    cdef int size
    cdef int* following
    cdef int* preceding


cdef inline int first_in(Buckets buckets, int count) noexcept nogil:
    """Walk on with `following`, for as long as the item is below `size`."""
    return buckets.following[buckets.size + count]


cdef inline void unlist(Buckets buckets, int item) noexcept nogil:
    buckets.following[buckets.preceding[item]] = buckets.following[item]
    buckets.preceding[buckets.following[item]] = buckets.preceding[item]
    buckets.following[item] = buckets.preceding[item] = item


cdef inline void relist(Buckets buckets, int item, int count) noexcept nogil:
    cdef int head = buckets.size + count
    unlist(buckets, item)
    buckets.following[item], buckets.preceding[item] = buckets.following[head], head
    buckets.preceding[buckets.following[head]] = item
    buckets.following[head] = item
