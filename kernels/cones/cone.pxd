from pipm.kernels.ipm.point cimport Point


cdef class Cone:
    cdef readonly Point point  # the iterate, whose s and z are inside the cone
    cdef readonly Py_ssize_t degree  # over all ranks; mu is s'z / degree
    cdef readonly bint is_curved  # whether its boundary is, so that steps need more room
    cdef readonly object target  # t
    # (values, sums): over all ranks, sums so many and maximizes the rest. None in one process.
    cdef object reduce
    cdef readonly double primal_rate, dual_rate  # left by `find_rates`
    cdef readonly double primal_blocker, dual_blocker  # left by `products_after`

    cdef tuple reduced(self, list values, int sums)

    cdef int measure(self, column_scale, forces, totals) except -1 nogil
    cpdef object forces(self, Point point)
    cpdef double misalignment(self) except? -1
    cpdef double head_product(self) except? -1

    cdef int scale(self, h) except -1 nogil
    cdef int eliminate(self, dual, f) except -1 nogil
    cdef int recover(self, Point direction) except -1 nogil
    cpdef absorb(self, error, h, Point direction)

    cdef int aim_affine(self) except -1 nogil
    cdef int aim_centred(self, Point affine, double mu, double weight) except -1 nogil
    cdef int aim_into_box(
        self, Point direction, double primal_step, double dual_step, double low, double high
    ) except -1 nogil

    cdef int find_rates(self, Point direction) except -1 nogil
    cdef int blended_rates(self, Point base, Point trial, weights, rates) except -1 nogil
    cdef double products_after(
        self, Point direction, double primal_step, double dual_step
    ) except? -1 nogil

    cdef int reweigh(self, Point affine, double primal_step, double dual_step) except -1 nogil
    cpdef weigh_start(self)
    cpdef infer_weight(self)

    cpdef tuple seed(self, reduced_costs)
    cpdef tuple shifted_sums(self, double s_shift, double z_shift, double distant)
    cpdef shift(self, double s_shift, double z_shift, double distant, double mu)
    cpdef project(self, x, forces)
    cpdef resume(self, forces)
    cpdef tuple mean_sizes(self, double largest_s)
