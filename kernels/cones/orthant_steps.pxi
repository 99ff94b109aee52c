# The orthant's passes for the complementarity target and for the step to the boundary.

cdef extern from "rates.h" nogil:
    double raise_rates(
        Py_ssize_t size, const double* v, const double* base, const double* trial, int count,
        const double* weights, double* rates,
    )

# What rounding can leave, relatively, of an entry that a step takes to zero.
cdef double AT_BOUNDARY = 1e-12


cdef struct Rates:
    double poison  # summed: 0, or NaN if the direction is not finite
    double primal, dual  # maximized


cdef struct Products:
    double total  # summed
    double minus_primal, minus_dual  # maximized: minus the blocking products


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef void affine_target(void* operands, Span span) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    for k in range(span.begin, span.end):
        p.t[k] = -p.s[k] * p.z[k]


cdef void centred_target(void* operands, Span span) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    for k in range(span.begin, span.end):
        p.t[k] = p.mu - p.s[k] * p.z[k] - p.weight * p.ds[k] * p.dz[k]


cdef void boxed_target(void* operands, Span span) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    cdef double product, push
    for k in range(span.begin, span.end):
        product = (p.s[k] + p.primal_step * p.ds[k]) * (p.z[k] + p.dual_step * p.dz[k])
        push = larger(p.low - product, 0) + larger(-larger(product - p.high, 0), -p.high)
        p.t[k] = p.z[k] * p.ds[k] + p.s[k] * p.dz[k] + push


cdef void find_boundary_rates(void* operands, Span span) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    cdef double primal = 0, dual = 0, poison = 0
    for k in range(span.begin, span.end):
        if -p.ds[k] > primal * p.s[k]:
            primal = -p.ds[k] / p.s[k]
        if -p.dz[k] > dual * p.z[k]:
            dual = -p.dz[k] / p.z[k]
        poison += p.dz[k]
    (<Rates*>span.tally)[0] = Rates(0 * poison, primal, dual)


cdef void find_blended_rates(void* operands, Span span) noexcept nogil:
    cdef const Pass* p = <Pass*>operands
    cdef double* rates = span.tally + FIRST_RATE
    span.tally[POISON] = blend_side(p, span, p.s, p.ds, p.trial_ds, rates)
    span.tally[POISON] += blend_side(p, span, p.z, p.dz, p.trial_dz, rates + p.weight_count)


cdef double blend_side(
    const Pass* p, Span span, const double* v, const double* base, const double* trial,
    double* rates,
) noexcept nogil:
    cdef Py_ssize_t i, k = span.begin
    for i in range(p.weight_count):
        rates[i] = 1
    return raise_rates(span.end - k, v + k, base + k, trial + k, p.weight_count, p.weights, rates)


cdef void find_products(void* operands, Span span) noexcept nogil:
    cdef Pass p = (<Pass*>operands)[0]
    cdef Py_ssize_t k
    cdef double slack, multiplier, total = 0, primal = INFINITY, dual = INFINITY
    for k in range(span.begin, span.end):
        slack, multiplier = p.s[k] + p.primal_step * p.ds[k], p.z[k] + p.dual_step * p.dz[k]
        total += slack * multiplier
        if slack <= AT_BOUNDARY * p.s[k]:
            primal = min(primal, p.s[k] * multiplier)
        if multiplier <= AT_BOUNDARY * p.z[k]:
            dual = min(dual, p.z[k] * slack)
    (<Products*>span.tally)[0] = Products(total, -primal, -dual)
