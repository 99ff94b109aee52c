from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.vertex.pricing cimport Merits
from pipm.kernels.vertex.tableau cimport Tableau


cdef class Simplex(Arena):
    cdef Tableau t
    cdef Merits merits
    cdef double tolerance
    cdef unsigned char* aside  # no stable pivot can mend the variable's violation
    cdef readonly double unmended  # the largest such violation

    cdef void restart(self) noexcept nogil
    cdef int iterate(self, int chosen) except -1 nogil
    cdef void set_aside(self, int j, double violation) noexcept nogil
