cimport cython

from pipm.kernels.interleaved.pattern cimport Pattern
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.runtime.team cimport Team


cdef extern from "batches.h" nogil:
    enum: LANES

    ctypedef struct Batch:
        int* column
        int* row
        const double* given
        double* filled
        double* inverse
        double* halfway

    ctypedef struct Diagonal:
        const double* h
        const double* q
        const double* deltas
        double delta, tolerance, replacement

    int factor_batch(const Pattern*, const Batch*, const Diagonal*, double* work, double* schur)
    void forward_batch(const Pattern*, const Batch*, const double* f, const double* g, double* work)
    void backward_batch(
        const Pattern*, const Batch*, const double* f, double* dx, double* dy, double* work
    )


cdef struct Group:
    # The blocks of one pattern.
    const Pattern* pattern
    Batch* batches
    int count
    const int* links  # their places in the reduced matrix's pivot order
    const int* slots  # of the Schur complement's lower triangle, by columns, among its values


@cython.final
cdef class Interleaved:
    cdef Arena arena
    cdef list given
    cdef readonly object storage
    cdef readonly int repaired, unknowns
    cdef Team team
    cdef Deadline deadline
    cdef Group* groups
    cdef int group_count
    cdef double* values  # of the reduced matrix
    cdef double* magnitudes  # of the terms on its diagonal
    # For each member of the team:
    cdef double** work
    cdef double** schur
    cdef int* repairs
    # What the team is working on:
    cdef const Group* group
    cdef Diagonal diagonal
    cdef const double* f
    cdef const double* g
    cdef const double* reduced
    cdef double* dx
    cdef double* dy

    cdef bint factor(
        self, const double* h, const double* q, const double* deltas, double delta
    ) except -1 nogil
    cdef void forward(self, const double* f, const double* g, double* reduced) noexcept nogil
    cdef void backward(
        self, const double* f, const double* reduced, double* dx, double* dy
    ) noexcept nogil
    cdef double total(self, double** parts, Py_ssize_t place) noexcept nogil
