from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.basis.lu_markowitz cimport Nucleus
from pipm.kernels.basis.lu_storage cimport EntryList
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.sparse.matrix cimport SparseMatrix


cdef class Elimination(Arena):
    cdef SparseMatrix matrix
    cdef Deadline deadline
    cdef Nucleus nucleus
    cdef int size, steps
    cdef const int* chosen
    cdef int* row_start
    cdef int* row_pattern
    cdef int* row_count
    cdef int* column_count
    cdef int* column_step
    cdef int* queue
    cdef EntryList dense_pivots
    # The outcome.
    cdef int* row_step
    cdef int* pivot_column
    cdef double* pivot
    cdef EntryList lower, upper
    cdef double work

    cdef int run(self, const int* chosen) except -1 nogil

    cdef void _index_rows(self) noexcept nogil
    cdef void _record(self, int row, int column, double value) noexcept nogil
    cdef int _pivot_column_singletons(self) except -1 nogil
    cdef int _pivot_row_singletons(self) except -1 nogil
    cdef int _split_column(self, int column, int pivot_row, double pivot) except -1 nogil
    cdef int _pivot_nucleus(self) except -1 nogil
    cdef int _pivot_densely(self) except -1 nogil
    cdef void _renumber(self) noexcept nogil
