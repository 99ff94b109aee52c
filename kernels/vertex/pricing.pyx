"""The variable of the largest merit, where a pivot may change a few merits or most."""

cimport cython


@cython.final
cdef class Merits(Arena):
    """A change takes constant time, and `best` about the square root of the size."""

    def __init__(self, int size):
        self.size = size
        while size >> (2 * self.shift):
            self.shift += 1
        self.blocks = (size >> self.shift) + 1
        self.merit, self.lead = self.doubles(size), self.doubles(self.blocks)
        self.leader = self.ints(self.blocks, NONE)

    cdef int best(self) noexcept nogil:
        """NONE if no merit is positive."""
        cdef int block, j, best = NONE
        cdef double most = 0
        for block in range(self.blocks):
            if self.lead[block] > most and self.leader[block] == STALE:
                self.leader[block], self.lead[block] = NONE, 0
                for j in range(block << self.shift, min((block + 1) << self.shift, self.size)):
                    if self.merit[j] > self.lead[block]:
                        self.leader[block], self.lead[block] = j, self.merit[j]
            if self.lead[block] > most:
                best, most = self.leader[block], self.lead[block]
        return best
