# The Jordan algebra of all second-order cones at once. The eigenvalues of v are v_0 +- |v_1|.
# `sums` is work space over the cones.

ctypedef double (*Function)(double value, double weight, double a, double b) noexcept nogil


cdef struct Chord:
    # Two directions in one cone. Of the eigenvalues of each, relative to lambda: the mean and the
    # product, which is a quadratic form.
    double base_mean, trial_mean
    double base_product, cross_product, trial_product


cdef inline double rate_at(const Chord* chord, double w) noexcept nogil:
    """Minus the smaller eigenvalue of base + w (trial - base): 1 over its step to the boundary."""
    cdef double mean = (1 - w) * chord.base_mean + w * chord.trial_mean
    cdef double product = (1 - w) * ((1 - w) * chord.base_product + 2 * w * chord.cross_product)
    product += w * w * chord.trial_product
    return sqrt(max(mean * mean - product, 0)) - mean


cdef inline double lorentz(
    ConeLayout layout, Py_ssize_t k, const double* a, const double* b, const double* shared
) noexcept nogil:
    """a_0 b_0 - a_1'b_1"""
    return a[layout.start[k]] * b[layout.start[k]] - layout.dot(k, a, b, shared)


cdef inline bint exceeds(double mean, double product, double rate) noexcept nogil:
    """Whether the rate of a direction does; without a root."""
    return mean + rate < 0 or product + rate * (2 * mean + rate) < 0


cdef multiply(ConeLayout layout, const double* a, const double* b, double* sums, double* out):
    """out = a o b"""
    cdef Py_ssize_t e, k, head
    layout.share_dots(a, b, sums)
    with nogil:
        for k in range(layout.count):
            head = layout.start[k]
            out[head] = a[head] * b[head] + layout.dot(k, a, b, sums)
            for e in range(head + 1, layout.start[k + 1]):
                out[e] = a[head] * b[e] + b[head] * a[e]


cdef divide(NesterovTodd scaling, const double* scaled, double* sums, double* t):
    """Replaces t by the xi with  lambda o xi = t."""
    cdef ConeLayout layout = scaling.layout
    cdef Py_ssize_t e, k, head
    cdef double inverse
    layout.share_dots(scaled, t, sums)
    with nogil:
        for k in range(layout.count):
            head = layout.start[k]
            inverse = 1 / scaled[head]
            t[head] = scaled[head] * t[head] - layout.dot(k, scaled, t, sums)
            t[head] /= scaling.root[k] * scaling.root[k]
            for e in range(head + 1, layout.start[k + 1]):
                t[e] = (t[e] - t[head] * scaled[e]) * inverse


cdef map_eigenvalues(
    ConeLayout layout, Function function, const double* weight, double a, double b, double* sums,
    double* v,
):
    cdef Py_ssize_t e, k, head
    cdef double tail, upper, lower, factor
    layout.share_dots(v, v, sums)
    with nogil:
        for k in range(layout.count):
            head, tail = layout.start[k], sqrt(layout.dot(k, v, v, sums))
            upper = function(v[head] + tail, weight[k], a, b)
            lower = function(v[head] - tail, weight[k], a, b)
            v[head], factor = (upper + lower) / 2, (upper - lower) / (2 * tail) if tail else 0
            for e in range(head + 1, layout.start[k + 1]):
                v[e] *= factor


cdef double push_into_box(double product, double weight, double low, double high) noexcept nogil:
    return max(weight * low - product, 0) - min(max(product - weight * high, 0), weight * high)


cdef double positive_part(double value, double weight, double low, double high) noexcept nogil:
    return max(value, 0)


cdef double deficit(ConeLayout layout, const double* v, double* sums) except? -1:
    """Minus the smallest eigenvalue on this rank, or 0."""
    cdef Py_ssize_t k
    cdef double worst = 0
    layout.share_dots(v, v, sums)
    for k in range(layout.count):
        worst = max(worst, sqrt(layout.dot(k, v, v, sums)) - v[layout.start[k]])
    return worst


cdef keep_inside(ConeLayout layout, double* v, double* sums):
    cdef Py_ssize_t k
    cdef double least
    layout.share_dots(v, v, sums)
    with nogil:
        for k in range(layout.count):
            least = sqrt(layout.dot(k, v, v, sums)) * (1 + LEAST_DEPTH)
            if v[layout.start[k]] < least:
                v[layout.start[k]] = least
