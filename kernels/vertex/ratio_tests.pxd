from pipm.kernels.vertex.tableau cimport Tableau

cdef enum:
    UNBLOCKED = -1


cdef struct Block:
    int variable  # or UNBLOCKED
    double entry  # its entry in the row or column
    double length  # of the step; never negative


cdef Block primal_ratio(Tableau t, double sign, double limit, double tolerance) noexcept nogil
cdef Block dual_ratio(Tableau t, double sign, double limit, double tolerance) noexcept nogil
cdef int gather_blocking(Tableau t, double sign, int* places) noexcept nogil
cdef double harris_bound(
    Tableau t, double sign, const int* places, int count, double tolerance
) noexcept nogil


cdef inline double dual_room(Tableau t, int j, double rate) noexcept nogil:
    """How far z is from zero, if it falls at this rate; negative if it is beyond."""
    return t.z[j] if rate > 0 else -t.z[j]


cdef inline double smallest_pivot() noexcept nogil:
    """Smaller entries of a scaled tableau may be rounding errors."""
    return 1e-9
