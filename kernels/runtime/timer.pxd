cimport cython
from cpython.object cimport PyObject

cdef enum:
    MOST_PHASES = 32


@cython.final
cdef class Timer:
    cdef object observer
    cdef list phases
    cdef PyObject* names[MOST_PHASES]  # the same, to be compared without the GIL
    cdef double spent[MOST_PHASES]
    cdef int count, current
    cdef double started, entered

    cpdef int enter(self, phase) except -1 nogil
    cpdef double elapsed(self) noexcept nogil
    cpdef int expect(self, phase) except -1
