cdef struct Totals:
    # What measuring a point adds up, laid over an array so that one message reduces it.
    # Summed:
    double linear  # c'x
    double quadratic  # x'Qx
    double support  # b'y and each bound times its multiplier
    double products  # s'z
    double primal_effect  # each primal residual times its multiplier, in magnitude
    double dual_effect  # each dual residual times its variable, in magnitude
    double primal_squares
    double dual_squares
    double x_squares
    double y_squares
    # Maximized; the first four in the units of the unscaled model:
    double primal_error
    double primal_size
    double dual_error
    double dual_size
    double activity  # |Ax|
    double farkas  # |A'y + E'z|


cdef enum:
    SUMMED_TOTALS = 10
    ALL_TOTALS = 16


cdef inline double peak(double so_far, double value) noexcept nogil:
    value = abs(value)
    return value if value > so_far else so_far


cdef inline bint are_finite(const Totals* totals) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(ALL_TOTALS):
        total += (<const double*>totals)[k]
    return total - total == 0
