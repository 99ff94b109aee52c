from libc.stdint cimport uint64_t

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.ordering.coarsening cimport Level
from pipm.kernels.ordering.gain_heap cimport GainHeap

cdef enum:
    SEPARATOR = 2  # the other sides are 0 and 1


cdef struct Cut:
    # A division of a graph into two sides, with or without a separator between them.
    signed char* side
    int weight[3]  # of each side
    int crossing  # the weight of the edges from side 0 to side 1
    bint separated  # whether the separator is to count, and no edge may cross


cdef struct Refiner:
    GainHeap heap
    int* gain  # of each node that may move
    int* outer  # each node's weight of crossing edges
    int* moves
    int* members  # of the separator
    int member_count


cdef int allocate_refiner(Arena arena, Refiner* refiner, int size) except -1 nogil
cdef double cut_cost(const Cut* cut) noexcept nogil
cdef bint is_balanced(const Cut* cut) noexcept nogil
cdef void grow_cut(Refiner* refiner, const Level* graph, Cut* cut, uint64_t* random) noexcept nogil
cdef void refine(Refiner* refiner, const Level* graph, Cut* cut) noexcept nogil
cdef void separate(Refiner* refiner, const Level* graph, Cut* cut, double fraction) noexcept nogil
