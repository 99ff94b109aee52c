from pipm.kernels.runtime.arena cimport Arena

cdef enum:
    NONE = -1
    STALE = -2  # a block's leader has fallen


cdef class Merits(Arena):
    cdef int size, shift, blocks
    cdef int positive  # how many merits are
    cdef double* merit
    cdef int* leader  # of each block
    cdef double* lead  # its merit; an upper bound while it is stale

    cdef int best(self) noexcept nogil


cdef inline void rank(Merits merits, int j, double merit) noexcept nogil:
    cdef int block = j >> merits.shift
    if merit == merits.merit[j]:
        return
    merits.positive += (merit > 0) - (merits.merit[j] > 0)
    merits.merit[j] = merit
    if merit > merits.lead[block]:
        merits.leader[block], merits.lead[block] = j, merit
    elif merits.leader[block] == j:
        merits.leader[block] = STALE
