"""Fused vector operations. Those of vectors.pxd also serve the loop, which has no GIL."""

import numpy as np

from libc.math cimport INFINITY, fabs, isnan
from libc.string cimport memmove

from pipm.kernels.runtime.buffers cimport length, readable, writable
from pipm.kernels.runtime.gil cimport reacquire, release_for


cpdef double dot(first, second) except? -1 nogil:
    cdef Py_ssize_t size = length(first)
    cdef const double* a = readable(first, size)
    cdef const double* b = readable(second, size)
    released = release_for(size)
    total = dot_run(a, b, size)
    reacquire(released)
    return total


cpdef int fill(double value, out) except -1 nogil:
    cdef Py_ssize_t i, size = length(out)
    cdef double* result = writable(out, size)
    for i in range(size):
        result[i] = value


cpdef int copy(source, out) except -1 nogil:
    cdef Py_ssize_t size = length(out)
    memmove(writable(out, size), readable(source, size), size * sizeof(double))


cpdef int clip(double value, lower, upper, out) except -1 nogil:
    """out = the value, moved into each interval"""
    cdef Py_ssize_t i, size = length(out)
    cdef const double* least = readable(lower, size)
    cdef const double* most = readable(upper, size)
    cdef double* result = writable(out, size)
    for i in range(size):
        result[i] = min(max(least[i], value), most[i])


cpdef int combine(double alpha, a, double beta, out) except -1 nogil:
    """out = alpha a + beta out"""
    cdef Py_ssize_t i, size = length(out)
    cdef const double* term = readable(a, size)
    cdef double* result = writable(out, size)
    released = release_for(size)
    for i in range(size):
        result[i] = alpha * term[i] + beta * result[i]
    reacquire(released)


cpdef int subtract_product(d, v, out) except -1 nogil:
    """out -= d v, entry by entry."""
    add_signed_product(-1, d, v, out)


cpdef int add_product(d, v, out) except -1 nogil:
    """out += d v, entry by entry."""
    add_signed_product(1, d, v, out)


cdef inline int add_signed_product(double sign, d, v, out) except -1 nogil:
    cdef Py_ssize_t i, size = length(out)
    cdef const double* diagonal = readable(d, size)
    cdef const double* operand = readable(v, size)
    cdef double* result = writable(out, size)
    released = release_for(size)
    for i in range(size):
        result[i] += sign * (diagonal[i] * operand[i])
    reacquire(released)


cpdef double residual(rhs, image) except? -1 nogil:
    """image = rhs - image;  returns its sum of squares."""
    cdef Py_ssize_t i, size = length(image)
    cdef const double* wanted = readable(rhs, size)
    cdef double* result = writable(image, size)
    cdef double squares = 0
    released = release_for(size)
    for i in range(size):
        result[i] = wanted[i] - result[i]
        squares += result[i] * result[i]
    reacquire(released)
    return squares


def clipped_residual(const double[::1] rhs, const double[::1] limit, double[::1] image):
    """image = rhs - image, clipped to [-limit, limit]"""
    cdef Py_ssize_t i
    with nogil:
        for i in range(image.shape[0]):
            image[i] = min(max(rhs[i] - image[i], -limit[i]), limit[i])


cpdef double magnitude(vector) except -1 nogil:
    """The largest of the entries: 0 if there is none, infinite if any is NaN."""
    cdef Py_ssize_t i, size = length(vector)
    cdef const double* values = readable(vector, size)
    cdef double most = 0
    for i in range(size):
        if not fabs(values[i]) <= most:
            most = INFINITY if isnan(values[i]) else fabs(values[i])
    return most


def largest(*vectors):
    """The largest `magnitude` of the vectors."""
    cdef double most = 0
    for vector in vectors:
        most = max(most, magnitude(vector))
    return most


def smallest(vector):
    """The least magnitude that is not zero; infinite if there is none."""
    cdef Py_ssize_t i, size = length(vector)
    cdef const double* values = readable(vector, size)
    cdef double least = INFINITY
    for i in range(size):
        least = min(least, fabs(values[i]) if values[i] else INFINITY)
    return least


def filled(Py_ssize_t size, double value):
    """`np.full`, in a fifth of its time."""
    result = np.empty(size)
    fill(value, result)
    return result


def signed(double sign, vector):
    """A new vector, sign times this one, without negative zeros."""
    cdef Py_ssize_t i, size = length(vector)
    result = np.empty(size)
    cdef const double* values = readable(vector, size)
    cdef double* out = writable(result, size)
    for i in range(size):
        out[i] = sign * values[i] + 0.0
    return result


def gather(source, const int[::1] places, out):
    """out = source[places]"""
    cdef const double* values = readable(source, length(source))
    cdef double* result = writable(out, places.shape[0])
    cdef Py_ssize_t i
    with nogil:
        for i in range(places.shape[0]):
            result[i] = values[places[i]]


def add_at(terms, const int[::1] places, out):
    """out[places] += terms, where a place may come more than once"""
    cdef const double* values = readable(terms, places.shape[0])
    cdef double* result = writable(out, length(out))
    cdef Py_ssize_t i
    with nogil:
        for i in range(places.shape[0]):
            result[places[i]] += values[i]
