"""The containers of the sparse LU factorization."""

from libc.limits cimport INT_MAX
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy


cdef class EntryList:
    """Matrix entries in an array that grows, and may then move."""

    def __dealloc__(self):
        free(self.at)

    cdef int reserve(self, Py_ssize_t more) except -1 nogil:
        cdef Py_ssize_t needed = self.count + more
        cdef Py_ssize_t capacity = min(needed + needed // 2 + 64, <Py_ssize_t>INT_MAX)
        cdef void* moved = NULL
        if needed <= self.capacity:
            return 0
        if needed <= capacity:
            moved = realloc(self.at, capacity * sizeof(Entry))
        if moved == NULL:
            raise MemoryError("the LU factors of the basis do not fit in memory")
        self.at, self.capacity = <Entry*>moved, capacity
        return 0


cdef class Lines(Arena):
    """The rows, or the columns, of a matrix that fills in; each is a stretch of one pool."""

    def __init__(self, int size):
        self.pool = EntryList()
        self.start, self.length = self.ints(size), self.ints(size)
        self.room = self.ints(size)

    cdef int make_room(self, int line, int more) except -1 nogil:
        cdef int length = self.length[line]
        # Geometric growth keeps the stretches left behind to a multiple of those in use.
        cdef int room = length + more + length // 2 + 2
        if length + more <= self.room[line]:
            return 0
        self.pool.reserve(room)
        if length:
            memcpy(
                self.pool.at + self.pool.count,
                self.pool.at + self.start[line],
                length * sizeof(Entry),
            )
        self.start[line], self.room[line] = self.pool.count, room
        self.pool.count += room
        return 0


cdef class Buckets(Arena):
    """Items below `size`, each in at most one circular list for a count from 0 to `size`."""

    def __init__(self, int size):
        cdef int node
        self.size = size
        self.following, self.preceding = self.ints(2 * size + 1), self.ints(2 * size + 1)
        for node in range(2 * size + 1):
            self.following[node] = self.preceding[node] = node
