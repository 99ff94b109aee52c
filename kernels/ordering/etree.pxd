from pipm.kernels.runtime.arena cimport Arena


cdef class EliminationTree:
    cdef Arena arena
    cdef readonly int size, interior
    cdef readonly long long nnz
    cdef readonly double work
    cdef int* order  # the node at each position
    cdef int* parent  # by position; `interior` for a root
    cdef int* below  # entries under the diagonal in each column of the factor
