from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.runtime.team cimport Team

cdef enum:
    SUMS = 6  # that a pass may take

# Works on `count` entries from `first` on, and adds to the sums.
ctypedef void (*Tile)(
    void* context, Py_ssize_t first, Py_ssize_t count, double* sums
) noexcept nogil


cdef class Space:
    cdef readonly Py_ssize_t size  # this process's entries of a vector
    cdef Team team
    cdef Map summation  # of SUMS numbers over the ranks
    cdef Deadline deadline
    cdef double sums[SUMS]  # of the latest `measure`

    cdef void sweep(self, Tile tile, void* context) noexcept nogil
    cdef int measure(self, Tile tile, void* context) except -1 nogil
    cdef int dot(self, const double* a, const double* b, double* total) except -1 nogil
    cdef int check_deadline(self) except -1 nogil
