"""Fused vector operations for the Krylov methods and for refinement."""


def dot(const double[::1] a, const double[::1] b):
    cdef Py_ssize_t i, size = a.shape[0]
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


def combine(double alpha, const double[::1] a, double beta, double[::1] out):
    """out = alpha a + beta out"""
    cdef Py_ssize_t i
    with nogil:
        for i in range(out.shape[0]):
            out[i] = alpha * a[i] + beta * out[i]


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


def subtract_product(const double[::1] d, const double[::1] v, double[::1] out):
    """out -= d v, entry by entry."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(out.shape[0]):
            out[i] -= d[i] * v[i]


def residual(const double[::1] rhs, double[::1] image):
    """image = rhs - image;  returns its sum of squares."""
    cdef Py_ssize_t i
    cdef double squares = 0
    with nogil:
        for i in range(image.shape[0]):
            image[i] = rhs[i] - image[i]
            squares += image[i] * image[i]
    return squares


def approach(double share, const double[::1] target, double[::1] out):
    """out += share (target - out)"""
    cdef Py_ssize_t i
    with nogil:
        for i in range(out.shape[0]):
            out[i] += share * (target[i] - out[i])


def separation(const double[::1] s, const double[::1] r, double[::1] sums):
    """sums = (s's, s'(s - r), |s - r|^2)"""
    cdef Py_ssize_t i
    cdef double squares = 0, along = 0, distance = 0, change
    with nogil:
        for i in range(s.shape[0]):
            change = s[i] - r[i]
            squares += s[i] * s[i]
            along += s[i] * change
            distance += change * change
    sums[0], sums[1], sums[2] = squares, along, distance
