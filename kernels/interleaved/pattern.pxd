cimport cython

from pipm.kernels.runtime.arena cimport Arena


cdef extern from "batches.h" nogil:
    enum: LONGEST_RUN

    ctypedef struct LaneTail:
        int source, begin, run

    ctypedef struct Pattern:
        int leaves, size, links
        const int* unknown
        const int* given_start
        const int* given
        const int* start
        const int* index
        const int* tail_start
        const LaneTail* tails


@cython.final
cdef class BlockPattern:
    cdef Pattern p
    cdef Arena arena
    cdef tuple given
    cdef readonly Py_ssize_t filled, stored  # numbers for each block: of U, and in all
