from pipm.kernels.basis.lu_storage cimport Buckets, Entry, EntryList, Lines
from pipm.kernels.runtime.arena cimport Arena


cdef class Nucleus(Arena):
    cdef Lines rows, columns
    cdef Buckets rows_by_count, columns_by_count
    cdef double threshold, tiny
    cdef int columns_left
    cdef double* largest
    cdef double* multiplier
    cdef unsigned char* state
    cdef double work

    cdef void reset(self) noexcept nogil
    cdef int open_row(self, int row, int count) except -1 nogil
    cdef int open_column(self, int column, int count) except -1 nogil
    cdef void add(self, int row, int column, double value) noexcept nogil
    cdef bint choose_pivot(self, Entry* pivot) noexcept nogil
    cdef int eliminate(self, Entry pivot, EntryList lower, EntryList upper) except -1 nogil

    cdef void _drop_column(self, int column) noexcept nogil
    cdef void _remove_from_row(self, int row, int column) noexcept nogil
    cdef void _search_column(self, int column, Entry* pivot, double* cost) noexcept nogil
    cdef void _search_row(self, int row, Entry* pivot, double* cost) noexcept nogil
    cdef double _take_entry(self, int row, int column) noexcept nogil
    cdef int _update_column(
        self, int column, double above, const Entry* multipliers, int count
    ) except -1 nogil


cdef inline double tiny_pivot() noexcept nogil:
    """In a scaled problem, a column that elimination leaves smaller than this is dependent."""
    return 1e-11
