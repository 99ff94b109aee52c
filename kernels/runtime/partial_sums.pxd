from pipm.kernels.runtime.team cimport Team


cdef class PartialSums:
    cdef Team team
    cdef Py_ssize_t size
    cdef object arena
    cdef double* others
    cdef double* total

    cdef double* target(self, int part) noexcept nogil
    cdef void collect(self) noexcept nogil
