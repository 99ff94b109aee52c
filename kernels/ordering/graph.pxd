cdef class Graph:
    cdef readonly int size, entries
    cdef readonly object indptr, indices
    cdef const int* start
    cdef const int* neighbour
