# The seam between the methods and the Krylov solvers. A matrix, the inverse of a preconditioner, an
# exchange between ranks and a sum over them are each a `Map`.

cdef class Map:
    cdef readonly Py_ssize_t rows, columns  # this process's entries of `out` and of `v`

    # Overwrites `out`, which is not `v`. It runs on the calling thread, and may use a team.
    cdef int apply(self, const double* v, double* out) except -1 nogil


cdef class Diagonal(Map):
    cdef readonly object vector
    cdef const double* entries


cpdef Map as_map(function, Py_ssize_t rows, Py_ssize_t columns)
