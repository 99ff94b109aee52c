"""The vector operations of an iteration that are not the cone's, shared by a team."""

from libc.string cimport memcpy

from pipm.kernels.krylov.loops cimport TILE, inner
from pipm.kernels.runtime.buffers cimport is_vector, length, readable, writable
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.runtime.team cimport Loop, Span, Team


cdef struct Operands:
    const double* first
    const double* second
    const double* third
    double* out
    double number, scale


cdef double run(Team team, Loop loop, Operands* o, Py_ssize_t size, int sums) noexcept nogil:
    """Returns the sum of the spans' tallies, or with no `sums` the largest."""
    cdef double total = 0
    released = release_for(size)
    team.split(loop, o, size)
    team.fold(&total, sums, 1)
    reacquire(released)
    return total


cpdef int shared_copy(Team team, source, out) except -1 nogil:
    cdef Operands o
    o.first, o.out = readable(source, length(out)), writable(out, 0)
    run(team, copy_loop, &o, length(out), 0)


cdef void copy_loop(void* operands, Span span) noexcept nogil:
    cdef const Operands* o = <Operands*>operands
    memcpy(o.out + span.begin, o.first + span.begin, (span.end - span.begin) * sizeof(double))


cpdef double combination(
    Team team, double a, x, double b, y, out, against=None
) except? -1 nogil:
    """out = a x + b y;  returns against'out, or 0. Any of the vectors may be the same."""
    cdef Py_ssize_t size = length(out)
    cdef Operands o
    o.first, o.second, o.third = readable(x, size), readable(y, size), NULL
    if is_vector(against):
        o.third = readable(against, size)
    o.number, o.scale, o.out = a, b, writable(out, size)
    return run(team, combination_loop, &o, size, 1)


cdef void combination_loop(void* operands, Span span) noexcept nogil:
    cdef Operands o = (<Operands*>operands)[0]
    cdef Py_ssize_t i, end, first = span.begin
    span.tally[0] = 0
    while first < span.end:
        end = min(first + TILE, span.end)
        for i in range(first, end):
            o.out[i] = o.number * o.first[i] + o.scale * o.second[i]
        if o.third:
            span.tally[0] += inner(end - first, o.third + first, o.out + first)
        first = end


cpdef int add_constant(Team team, double constant, out) except -1 nogil:
    """out += constant"""
    cdef Operands o
    o.number, o.out = constant, writable(out, 0)
    run(team, constant_loop, &o, length(out), 0)


cdef void constant_loop(void* operands, Span span) noexcept nogil:
    cdef Operands o = (<Operands*>operands)[0]
    cdef Py_ssize_t i
    for i in range(span.begin, span.end):
        o.out[i] += o.number


cpdef double floored_weights(
    Team team, h, double floor, q, double scale, weights
) except? -1 nogil:
    """weights = scale / (max(h, floor) + q);  returns the largest."""
    cdef Py_ssize_t size = length(h)
    cdef Operands o
    o.first, o.second, o.number, o.scale = readable(h, size), readable(q, size), floor, scale
    o.out = writable(weights, size)
    return run(team, weights_loop, &o, size, 0)


cdef void weights_loop(void* operands, Span span) noexcept nogil:
    cdef Operands o = (<Operands*>operands)[0]
    cdef Py_ssize_t i
    cdef double weight, most = 0
    for i in range(span.begin, span.end):
        weight = o.scale / ((o.number if o.first[i] < o.number else o.first[i]) + o.second[i])
        o.out[i], most = weight, weight if weight > most else most
    span.tally[0] = most


cpdef int floored(Team team, h, double floor, out) except -1 nogil:
    """out = max(h, floor)"""
    cdef Operands o
    o.first, o.number, o.out = readable(h, length(out)), floor, writable(out, 0)
    run(team, floor_loop, &o, length(out), 0)


cdef void floor_loop(void* operands, Span span) noexcept nogil:
    cdef Operands o = (<Operands*>operands)[0]
    cdef Py_ssize_t i
    for i in range(span.begin, span.end):
        o.out[i] = o.number if o.first[i] < o.number else o.first[i]


cpdef double row_residual(Team team, rhs, double scale, diagonal, v, image) except? -1 nogil:
    """image = rhs - (image + scale diagonal v), where None stands for ones; returns its squares."""
    cdef Py_ssize_t size = length(image)
    cdef Operands o
    o.first, o.second, o.third = readable(rhs, size), readable(v, size), NULL
    if is_vector(diagonal):
        o.third = readable(diagonal, size)
    o.scale, o.out = scale, writable(image, size)
    return run(team, residual_loop, &o, size, 1)


cdef void residual_loop(void* operands, Span span) noexcept nogil:
    cdef Operands o = (<Operands*>operands)[0]
    cdef Py_ssize_t i
    cdef double error, squares = 0
    for i in range(span.begin, span.end):
        error = o.third[i] * o.second[i] if o.third else o.second[i]
        o.out[i] = error = o.first[i] - (o.out[i] + o.scale * error)
        squares += error * error
    span.tally[0] = squares


cpdef int add_diagonal_product(Team team, double scale, diagonal, v, out) except -1 nogil:
    """out += scale diagonal v, where None stands for ones"""
    cdef Py_ssize_t size = length(out)
    cdef Operands o
    o.second, o.third = readable(v, size), NULL
    if is_vector(diagonal):
        o.third = readable(diagonal, size)
    o.scale, o.out = scale, writable(out, size)
    run(team, diagonal_loop, &o, size, 0)


cdef void diagonal_loop(void* operands, Span span) noexcept nogil:
    cdef Operands o = (<Operands*>operands)[0]
    cdef Py_ssize_t i
    for i in range(span.begin, span.end):
        o.out[i] += o.scale * (o.third[i] * o.second[i] if o.third else o.second[i])
