cimport cython
from libc.stdint cimport int64_t


cdef struct Record:
    # The numbers of a `pipm.Iteration`.
    int64_t number
    double primal_objective, dual_objective, primal_infeasibility, dual_infeasibility, gap, mu
    double primal_step, dual_step
    int64_t krylov_iterations, factor_nnz
    double time
    Py_ssize_t label


@cython.final
cdef class History:
    cdef Record* records
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t capacity, label
    cdef object method, condition
    cdef list labels  # each (method, condition) in turn

    cdef Record* append(self, method, condition) except NULL nogil
