from libc.stdint cimport int64_t

from pipm.kernels.runtime.arena cimport Arena


cdef struct Panel:
    double* values  # `height` by `width`, by columns; the part above the diagonal is unused
    int* rows  # ascending, starting with its own columns
    int first  # its first column
    int width
    int height
    int parent  # the next panel on the way to the root, or the number of panels


cdef struct Update:
    int source  # a panel
    int offset  # the first of its rows that is a column of the target


cdef class Panels:
    cdef Arena arena
    cdef object storage
    cdef readonly int size, interior, count, interior_count
    cdef int factored_count, max_width, max_height
    cdef Panel* panels
    cdef int64_t* update_start  # for each target panel
    cdef Update* updates  # by ascending source
    cdef readonly object work  # flops spent on each panel
    cdef double* pivots
    cdef double* inverse_pivots
