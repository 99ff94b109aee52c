cimport cython
from libc.stdint cimport int64_t

from pipm.kernels.ldl.assembly cimport Assembly
from pipm.kernels.ldl.border cimport Border
from pipm.kernels.ldl.panels cimport Panel, Panels
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.runtime.team cimport Team

cdef enum:
    CACHE_LINE = 64


# c = alpha a b' + beta c
ctypedef void (*BlockProduct)(
    int rows, int columns, int depth, double alpha, double* a, int lda, double* b, int ldb,
    double beta, double* c, int ldc,
) noexcept nogil


cdef struct Task:
    int first, end


cdef struct Worker:
    int* place  # of each row in the current panel
    int* relative  # that place for each row of the current update
    double* magnitude  # of all the terms summed on each diagonal entry of the panel
    double* added_magnitude
    double* scaled
    double* product
    BlockProduct block_product
    int64_t effort
    int member, repaired, wrong_signs
    bint finite
    char padding[CACHE_LINE]


@cython.final
cdef class Factorizer:
    cdef readonly int repaired, wrong_signs
    cdef public const double[::1] inherited  # magnitudes of terms that others summed, or None
    cdef readonly bint wants_blas  # whether any panel is large enough for it
    cdef BlockProduct block_product  # NULL until BLAS has been lent
    cdef Arena arena
    cdef Panels factor
    cdef Assembly assembly
    cdef public Border border  # or None
    cdef Team team
    cdef Deadline deadline
    cdef tuple given
    cdef const double* signs
    cdef const Task* tasks
    cdef Worker* workers
    cdef int* identity
    cdef int* done
    cdef int task_count, next_task, stopped
    cdef double tolerance, replacement

    cpdef bint run(self, Assembly assembly) except -1 nogil
    cdef void take_tasks(self, Worker* worker) noexcept nogil
    cdef bint may_continue(self, Worker* worker) noexcept nogil
    cdef inline bint wait_for(self, Worker* worker, int panel) noexcept nogil
    cdef inline bint compute_panel(self, Worker* worker, int number) noexcept nogil
    cdef bint subtract_border(self, Worker* worker, Panel* panel) noexcept nogil
    cdef inline void apply_update(
        self, Worker* worker, const Panel* source, int offset, Panel* target
    ) noexcept nogil
    cdef void factor_columns(self, Worker* worker, Panel* panel, int begin, int end) noexcept nogil
    cdef inline void factor_strip(
        self, Worker* worker, Panel* panel, int begin, int end
    ) noexcept nogil
    cdef double repair(
        self, Worker* worker, double pivot, double sign, double magnitude
    ) noexcept nogil
