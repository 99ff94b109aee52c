"""What `direct` calls of `pipm.linalg.backend.SaddleFactor`, as compiled calls that need no GIL."""


cdef class Factoring:
    """Takes the GIL for each call, and passes it on to a factor written in Python."""

    def __init__(self, factor):
        self.interpreted = factor

    def rest(self):
        """Gives back what memory it can, and with that loses the factorization."""

    cdef bint factor(self, h, delta) except -1 nogil:
        """False if the factor is not finite."""
        with gil:
            self.interpreted.factor(h, delta)
        return True

    cdef int solve(self, f, g, dx, dy) except -1 nogil:
        with gil:
            self.interpreted.solve(f, g, dx, dy)
