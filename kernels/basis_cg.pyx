"""The fused vector steps of CG with minimal residual smoothing."""

cimport cython
from libc.math cimport fabs


@cython.final
cdef class SmoothedIterates:
    """CG's iterate x, residual r and direction p, and the smoothed pair (solution, s).

    `scale` is the diagonal preconditioner, and residuals are measured times `strictness`.
    """

    cdef double[::1] x, r, p, image, solution, s, scale, strictness, sums

    def __init__(self, x, r, p, image, solution, s, scale, strictness, sums):
        self.x, self.r, self.p, self.image = x, r, p, image
        self.solution, self.s, self.scale, self.strictness = solution, s, scale, strictness
        self.sums = sums

    def lower_residual(self, double step):
        """r -= step image. The sums are r'scale r, s'(s - r) and |s - r|^2."""
        cdef double[::1] r = self.r, image = self.image, s = self.s
        cdef double[::1] scale = self.scale, strictness = self.strictness
        cdef double energy = 0, along = 0, squares = 0, new, change
        cdef Py_ssize_t i
        with nogil:
            for i in range(r.shape[0]):
                new = r[i] - step * image[i]
                change = strictness[i] * (s[i] - new)
                energy += new * scale[i] * new
                along += strictness[i] * s[i] * change
                squares += change * change
                r[i] = new
        self.sums[0], self.sums[1], self.sums[2] = energy, along, squares

    def move(self, double step, double share, double memory):
        """Steps along p, moves the smoothed pair by `share` towards (x, r), and turns p.

        Returns the number of entries of s that are still too large.
        """
        cdef double[::1] x = self.x, r = self.r, p = self.p, solution = self.solution, s = self.s
        cdef double[::1] scale = self.scale, strictness = self.strictness
        cdef Py_ssize_t i, violated = 0
        with nogil:
            # Loops over few arrays each, which the compiler can vectorize.
            for i in range(x.shape[0]):
                x[i] += step * p[i]
                solution[i] += share * (x[i] - solution[i])
            for i in range(x.shape[0]):
                p[i] = scale[i] * r[i] + memory * p[i]
            for i in range(x.shape[0]):
                s[i] += share * (r[i] - s[i])
                violated += fabs(strictness[i] * s[i]) > 1
        return violated
