cimport cython
from libc.stdint cimport uint64_t

from pipm.kernels.basis.lu_storage cimport EntryList
from pipm.kernels.runtime.arena cimport Arena

cdef enum:
    STRIP = 16  # right-hand sides that are solved together; their sums fit into the registers


cdef class SparseVector(Arena):
    cdef double* value
    cdef int* pattern
    cdef int count


cdef inline void clear(SparseVector x) noexcept nogil:
    cdef int k
    for k in range(x.count):
        x.value[x.pattern[k]] = 0
    x.count = 0


cdef inline void insert(SparseVector x, int index, double value) noexcept nogil:
    x.value[index] = value
    x.pattern[x.count] = index
    x.count += 1


cdef inline void copy(SparseVector source, SparseVector target) noexcept nogil:
    cdef int k
    clear(target)
    for k in range(source.count):
        insert(target, source.pattern[k], source.value[source.pattern[k]])


@cython.final
cdef class Triangle(Arena):
    cdef int base, size
    cdef EntryList by_column, by_row
    cdef int* column_start
    cdef int* row_start
    cdef int* appended_in_row
    cdef int* appended_count
    cdef int* seeds
    cdef unsigned char* deleted
    cdef uint64_t* pending
    cdef uint64_t* pending_words
    cdef double work, appended_work

    cdef int assemble(self, EntryList entries) except -1 nogil
    cdef int append_column(self, SparseVector column, double scale) except -1 nogil
    cdef void solve(self, double* x) noexcept nogil
    cdef void solve_transposed(self, double* x) noexcept nogil
    cdef void solve_strip(self, double* x, bint transposed) noexcept nogil
    cdef void solve_sparse(self, SparseVector x) noexcept nogil
    cdef void solve_sparse_transposed(self, SparseVector x) noexcept nogil

    cdef void forget_pending(self) noexcept nogil
    cdef int sweep(self, SparseVector x, int last, int count) noexcept nogil
    cdef int sweep_transposed(self, SparseVector x, int first, int count) noexcept nogil
    cdef void scatter_appended(self, SparseVector x, int seeds) noexcept nogil
    cdef inline void scatter_row(self, double* value, int row) noexcept nogil
    cdef void gather_appended(self, SparseVector x) noexcept nogil
