cimport cython


@cython.final
cdef class NewtonMatrix:
    cdef public object h
    cdef public double rho, mu, scalar_delta
    cdef readonly object row_deltas


@cython.final
cdef class Accuracy:
    cdef public double dual, primal
    cdef readonly object absorbable
    cdef public bint strict


cdef class KKTSolver:
    cdef public object backend, settings, working, condition, notes, absorbed
    cdef public long long krylov_iterations, factor_nnz
    cdef public bint takes_guess

    cdef int update(self, NewtonMatrix matrix) except -1 nogil
    cdef bint solve(self, f, g, dx, dy, Accuracy accuracy) except -1 nogil
    cdef bint strengthen(self) except -1 nogil
    cdef double solves_per_update(self) except -1 nogil


cdef object _interpreted(KKTSolver solver)
