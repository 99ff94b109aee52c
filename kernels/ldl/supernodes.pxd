from pipm.kernels.runtime.arena cimport Arena


cdef class Supernodes:
    cdef Arena arena
    cdef readonly int size, interior, count, threads
    cdef readonly bint bordered
    cdef readonly object order
    cdef readonly long long stored, row_indices, panels
    cdef int* first  # the first column of each supernode, and `size` at the end
    cdef int* below  # its rows under the diagonal block
    cdef int* parent  # `count` for a root


cdef int panel_width(Supernodes nodes, int supernode) noexcept nogil
