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
    cdef SparseVector spike, column, eta, row
    cdef int eta_slot

    cdef int refactor(self) except -1 nogil
    cdef bint is_worn(self) noexcept nogil
    cdef double work(self) noexcept nogil
    cdef void solve_column(self, int entering) noexcept nogil
    cdef void solve_spike(self, int entering) noexcept nogil
    cdef void solve_in_place(self) noexcept nogil
    cdef void solve_row(self, int slot) noexcept nogil
    cdef void solve_row_in_place(self) noexcept nogil
    cdef int replace(self, int slot, int entering, double entry, double agreement) except -1 nogil
    cdef void relabel(self, int slot, int entering) noexcept nogil
    cdef void solve_new_row(self) noexcept nogil

    cdef int _factor(self) except -1 nogil
    cdef void _solve_upper(self) noexcept nogil
    cdef void _solve_eta(self, int slot) noexcept nogil
    cdef void _expand_eta(self, double pivot) noexcept nogil
