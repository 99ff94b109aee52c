from libc.stdint cimport uint64_t

from pipm.kernels.runtime.arena cimport Arena


cdef struct Edge:
    int node, weight


cdef struct Level:
    # A graph whose nodes and edges stand for `weight` of those of the finest level.
    int size, total
    int* start
    Edge* edges
    int* weight


cdef inline int random_below(int bound, uint64_t* state) noexcept nogil:
    """From Knuth's 64-bit linear congruential generator, whose high bits are the good ones."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return ((state[0] >> 32) * bound) >> 32


cdef int allocate_level(Arena arena, Level* level, int size, int entries) except -1 nogil
cdef int* coarsen(
    Arena arena, const Level* fine, Level* coarse, int heaviest, uint64_t* random
) except NULL nogil
