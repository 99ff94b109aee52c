from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.basis.lu_elimination cimport Elimination
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.basis.lu_triangle cimport SparseVector, Triangle
from pipm.kernels.sparse.matrix cimport SparseMatrix

cdef enum:
    NONBASIC = -1


cdef class BasisLU(Arena):
    cdef SparseMatrix matrix
    cdef Deadline deadline
    cdef Elimination elimination
    cdef Triangle lower, upper
    cdef int size, capacity
    cdef readonly int updates, repairs, factorizations
    cdef double spent
    cdef int* column_at
    cdef int* slot_of_column
    cdef int* row_at
    cdef int* slot_of_row
    cdef double* pivot
    cdef double* dense
    cdef SparseVector spike, column, row

    cdef int refactor(self) except -1 nogil
    cdef bint is_worn(self) noexcept nogil
    cdef double work(self) noexcept nogil
    cdef void solve_column(self, int entering) noexcept nogil
    cdef int replace(self, int slot, int entering) except -1 nogil

    cdef int _factor(self) except -1 nogil
