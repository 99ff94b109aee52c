cdef class Factoring:
    cdef object interpreted

    cdef bint factor(self, h, delta) except -1 nogil
    cdef int solve(self, f, g, dx, dy) except -1 nogil
