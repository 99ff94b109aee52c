from pipm.kernels.ipm.point cimport Point


cdef class Cone:
    cdef readonly Point point  # the iterate, whose s and z are inside the cone
    cdef readonly Py_ssize_t degree  # over all ranks; mu is s'z / degree
    cdef readonly bint is_curved  # whether its boundary is, so that steps need more room
    cdef readonly object target  # t
    cdef object reduce  # (values, sums): over all ranks, sums so many and maximizes the rest

    cdef tuple reduced(self, list values, int sums)

    cpdef measure(self, column_scale, forces, totals)
    cpdef object forces(self, Point point)
    cpdef double misalignment(self) except? -1

    cpdef scale(self, h)
    cpdef eliminate(self, dual, f)
    cpdef recover(self, Point direction)
    cpdef absorb(self, error, h, Point direction)

    cpdef aim_affine(self)
    cpdef aim_centred(self, Point affine, double mu, double weight)
    cpdef aim_into_box(
        self, Point direction, double primal_step, double dual_step, double low, double high
    )

    cpdef tuple boundary_rates(self, Point direction)
    cpdef blended_rates(self, Point base, Point trial, weights, rates)
    cpdef tuple products_after(self, Point direction, double primal_step, double dual_step)

    cpdef tuple seed(self, reduced_costs)
    cpdef tuple shifted_sums(self, double s_shift, double z_shift, double distant)
    cpdef shift(self, double s_shift, double z_shift, double distant, double mu)
    cpdef project(self, x, forces)
    cpdef resume(self, forces)
    cpdef tuple mean_sizes(self, double largest_s)
    cpdef centre(self, double tau, double mu)
