"""Fused vector operations for the Krylov methods and for refinement."""

from libc.math cimport INFINITY, fabs, isnan

from pipm.kernels.runtime.buffers cimport readable, writable


def dot(first, second):
    cdef Py_ssize_t i, size = len(first)
    cdef const double* a = readable(first, size)
    cdef const double* b = readable(second, size)
    # Four sums break the chain of dependent additions, in a fixed order.
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    with nogil:
        for i in range(0, size - 3, 4):
            s0 += a[i] * b[i]
            s1 += a[i + 1] * b[i + 1]
            s2 += a[i + 2] * b[i + 2]
            s3 += a[i + 3] * b[i + 3]
        for i in range(size - size % 4, size):
            s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)


def combine(double alpha, a, double beta, out):
    """out = alpha a + beta out"""
    cdef Py_ssize_t i, size = len(out)
    cdef const double* term = readable(a, size)
    cdef double* result = writable(out, size)
    with nogil:
        for i in range(size):
            result[i] = alpha * term[i] + beta * result[i]


def advance(
    double step, const double[::1] p, const double[::1] image, double[::1] x, double[::1] residual
):
    """x += step p,  residual -= step image;  returns the residual's sum of squares."""
    cdef Py_ssize_t i
    cdef double squares = 0
    with nogil:
        for i in range(x.shape[0]):
            x[i] += step * p[i]
            residual[i] -= step * image[i]
            squares += residual[i] * residual[i]
    return squares


def recur(
    const double[::1] v, double a, const double[::1] w, double b, double scale, double[::1] out
):
    """out = scale (v - a w - b out), a three-term recurrence."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(out.shape[0]):
            out[i] = scale * (v[i] - a * w[i] - b * out[i])


def subtract_product(d, v, out):
    """out -= d v, entry by entry."""
    cdef Py_ssize_t i, size = len(out)
    cdef const double* diagonal = readable(d, size)
    cdef const double* operand = readable(v, size)
    cdef double* result = writable(out, size)
    with nogil:
        for i in range(size):
            result[i] -= diagonal[i] * operand[i]


def floored_weights(h, double floor, q, double scale, floored, weights):
    """floored = max(h, floor),  weights = scale / (floored + q)"""
    cdef Py_ssize_t i, size = len(h)
    cdef const double* barrier = readable(h, size)
    cdef const double* curvature = readable(q, size)
    cdef double* raised = writable(floored, size)
    cdef double* result = writable(weights, size)
    with nogil:
        for i in range(size):
            raised[i] = floor if barrier[i] < floor else barrier[i]
            result[i] = scale / (raised[i] + curvature[i])


def add_constant(double constant, out):
    """out += constant"""
    cdef Py_ssize_t i, size = len(out)
    cdef double* result = writable(out, size)
    with nogil:
        for i in range(size):
            result[i] += constant


def residual(rhs, image):
    """image = rhs - image;  returns its sum of squares."""
    cdef Py_ssize_t i, size = len(image)
    cdef const double* wanted = readable(rhs, size)
    cdef double* result = writable(image, size)
    cdef double squares = 0
    with nogil:
        for i in range(size):
            result[i] = wanted[i] - result[i]
            squares += result[i] * result[i]
    return squares


def clipped_residual(const double[::1] rhs, const double[::1] limit, double[::1] image):
    """image = rhs - image, clipped to [-limit, limit]"""
    cdef Py_ssize_t i
    with nogil:
        for i in range(image.shape[0]):
            image[i] = min(max(rhs[i] - image[i], -limit[i]), limit[i])


def largest(*vectors):
    """The largest magnitude in the vectors: 0 if they are empty, infinite if any entry is NaN."""
    cdef const double[::1] values
    cdef Py_ssize_t i
    cdef double most = 0
    for vector in vectors:
        values = vector
        for i in range(values.shape[0]):
            if not fabs(values[i]) <= most:
                most = INFINITY if isnan(values[i]) else fabs(values[i])
    return most


def gather(source, const int[::1] places, out):
    """out = source[places]"""
    cdef const double* values = readable(source, len(source))
    cdef double* result = writable(out, places.shape[0])
    cdef Py_ssize_t i
    with nogil:
        for i in range(places.shape[0]):
            result[i] = values[places[i]]


def add_at(terms, const int[::1] places, out):
    """out[places] += terms, where a place may come more than once"""
    cdef const double* values = readable(terms, places.shape[0])
    cdef double* result = writable(out, len(out))
    cdef Py_ssize_t i
    with nogil:
        for i in range(places.shape[0]):
            result[places[i]] += values[i]
