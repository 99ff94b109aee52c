"""Chooses how much of a corrector to take, from the steps that a cone allows each blend."""

from libc.math cimport isfinite

from pipm.kernels.runtime.buffers cimport readable


cdef struct Blend:
    double step, weight


def farthest_blends(
    rates, weights, double primal_step, double dual_step, double worth, bint equal_steps
):
    """Picks from the result of `Cone.blended_rates` the w with the greatest (1 + worth w) / rate.

    Returns (primal step, its w, dual step, its w), or None if a rate is not finite. A side that
    cannot beat its given step keeps it, with w = 0. With `equal_steps`, the larger rate counts.
    """
    cdef Py_ssize_t k, count = len(weights)
    cdef const double* w = readable(weights, count)
    cdef const double* every = readable(rates, FIRST_RATE + 2 * count)
    cdef const double* primal = every + FIRST_RATE
    cdef const double* dual = primal + count
    for k in range(FIRST_RATE + 2 * count):
        if not isfinite(every[k]):
            return None
    cdef Blend x = farthest(primal, dual if equal_steps else primal, w, count, primal_step, worth)
    cdef Blend y = farthest(primal if equal_steps else dual, dual, w, count, dual_step, worth)
    return x.step, x.weight, y.step, y.weight


cdef Blend farthest(
    const double* rates, const double* others, const double* weights, Py_ssize_t count,
    double step, double worth,
) noexcept:
    if max(rates[0], others[0]) <= 1:
        return Blend(1, 1)
    cdef Blend chosen = Blend(step, 0)
    cdef double rate, merit, best = step
    cdef Py_ssize_t k
    for k in range(count):
        rate = max(rates[k], others[k])
        merit = (1 + worth * weights[k]) / rate
        if merit > best:
            best, chosen = merit, Blend(1 / rate, weights[k])
    return chosen
