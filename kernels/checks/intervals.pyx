"""Errors of a primal-dual point against a set of intervals."""

from libc.math cimport INFINITY, fabs, isnan


def interval_errors(
    const double[::1] value,
    const double[::1] multiplier,
    const double[::1] lower,
    const double[::1] upper,
    double[::1] outside,
    double[::1] unsupported,
):
    """Checks lower <= value <= upper with its multipliers.

    Writes each value's distance from its interval to `outside`, and each multiplier that pushes
    on an absent bound to `unsupported`. Returns the multipliers' part of the dual objective.
    """
    cdef Py_ssize_t i
    cdef double bound, support = 0
    with nogil:
        for i in range(value.shape[0]):
            outside[i] = max(0, lower[i] - value[i], value[i] - upper[i])
            bound = lower[i] if multiplier[i] > 0 else upper[i]
            if fabs(bound) < INFINITY:
                support += multiplier[i] * bound
                unsupported[i] = 0
            else:
                unsupported[i] = fabs(multiplier[i])
    return support


def relative_errors(
    const double[::1] errors, const double[::1] sizes, double slack, double most, double[::1] out
):
    """The largest of errors / min(slack sizes, most); each also raises its entry of `out`.

    A NaN counts as infinite.
    """
    cdef Py_ssize_t i
    cdef double error, worst = 0
    with nogil:
        for i in range(errors.shape[0]):
            error = errors[i] / min(slack * sizes[i], most) if errors[i] else 0
            if isnan(error):
                error = INFINITY
            out[i], worst = max(out[i], error), max(worst, error)
    return worst


def has_empty_interval(const double[::1] lower, const double[::1] upper):
    cdef Py_ssize_t i
    for i in range(lower.shape[0]):
        if lower[i] > upper[i] or lower[i] == INFINITY or upper[i] == -INFINITY:
            return True
    return False
