from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from pipm.kernels.basis.lu cimport NONBASIC, BasisLU
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.sparse.matrix cimport SparseMatrix

cdef enum:  # the bits of `moves`
    RISES = 1
    FALLS = 2

cdef enum Exchange:
    EXCHANGED
    REFACTORED  # the update was unstable and the factors are new, so the pivot is to be found again
    REJECTED  # it is unstable even with new factors


cdef struct Line:
    # The nonzero entries of a row or a column of the tableau, by variables.
    int count
    int* index
    double* value


cdef class Tableau(Arena):
    cdef readonly SparseMatrix matrix, transpose
    cdef readonly BasisLU lu
    cdef readonly int rows, variables
    cdef public int64_t pivots
    cdef readonly object values, reduced_costs  # x and z, as arrays
    cdef double* x
    cdef double* z
    cdef const double[::1] given_cost, given_lower, given_upper
    # The same, as the simplex methods have shifted them.
    cdef double* cost
    cdef double* lower
    cdef double* upper
    cdef unsigned char* moves  # where a variable can go from its value; 0 if it is basic
    cdef int64_t moving_entries  # of the matrix, in the columns that can move
    cdef Line row, column
    cdef double* y
    cdef double* sums  # over the variables, and zero between uses
    cdef double* residual  # over the rows
    cdef uint64_t seed

    cdef void find_row(self, int basic) noexcept nogil
    cdef void find_column(self, int nonbasic) noexcept nogil
    cdef void pack_column(self) noexcept nogil
    cdef void step_primal(self, double step) noexcept nogil
    cdef void step_dual(self, int basic, double step) noexcept nogil
    cdef int exchange(self, int leaving, int entering, double entry) except -1 nogil
    cdef int renew_if_worn(self) except -1 nogil
    cdef int renew(self) except -1 nogil
    cdef void set_value(self, int j, double value) noexcept nogil
    cdef void find_moves(self) noexcept nogil
    cdef void solve_primal(self) noexcept nogil
    cdef void solve_dual(self) noexcept nogil
    cdef double random(self) noexcept nogil

    cdef void _combine_rows(self) noexcept nogil
    cdef void _multiply_columns(self) noexcept nogil


cdef inline bint is_basic(Tableau t, int j) noexcept nogil:
    return t.lu.slot_of_column[j] != NONBASIC


cdef inline double resting_place(Tableau t, int j) noexcept nogil:
    """The nearer bound, or zero for a free variable."""
    if t.lower[j] == -INFINITY and t.upper[j] == INFINITY:
        return 0
    return t.lower[j] if t.x[j] - t.lower[j] <= t.upper[j] - t.x[j] else t.upper[j]


cdef inline bint is_loose(Tableau t, int j) noexcept nogil:
    """Whether the variable is nonbasic, but not where a basic solution has it."""
    return t.moves[j] == RISES | FALLS and t.x[j] != resting_place(t, j)


cdef inline double primal_violation(Tableau t, int j) noexcept nogil:
    """Negative within the bounds."""
    return max(t.lower[j] - t.x[j], t.x[j] - t.upper[j])


cdef inline double dual_violation(Tableau t, int j) noexcept nogil:
    """The rate at which a move of the variable would lower the objective, or 0."""
    if t.z[j] < 0:
        return -t.z[j] if t.moves[j] & RISES else 0
    return t.z[j] if t.moves[j] & FALLS else 0
