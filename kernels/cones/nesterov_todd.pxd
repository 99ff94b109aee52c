from pipm.kernels.cones.layout cimport ConeLayout
from pipm.kernels.runtime.arena cimport Arena


cdef class NesterovTodd:
    cdef readonly ConeLayout layout
    cdef Arena arena
    cdef double* axis  # u, over the entries
    # For each cone:
    cdef double* eta
    cdef double* omega
    cdef double* root  # the square root of lambda's determinant
    # (dx_0 + u'dx_1) / 2 of the latest solve. W magnifies this part, and taking it from dx would
    # lose its digits.
    cdef double* stiff_step
    cdef double* sums[3]

    cdef update(self, const double* s, const double* z, double* scaled)
    cdef apply(self, const double* v, const double* stiff_part, double* out)
