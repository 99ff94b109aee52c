# The loops of a Krylov step. A pass runs several of them on one tile after another, so that each
# vector comes from memory once. Sums have eight lanes, whose order is the same on every processor.

cdef enum:
    TILE = 512  # entries; six vectors of them fit the first cache


cdef extern from * nogil:
    """
    #include <math.h>
    #include "versioned.h"

    #define EACH(step) for (Py_ssize_t i = 0; i < size; i++) { step; }
    #define IN_LANES(step) { \
        Py_ssize_t first = 0; \
        for (; first + 8 <= size; first += 8) { \
            _Pragma("omp simd") \
            for (int k = 0; k < 8; k++) { Py_ssize_t i = first + k; step; } \
        } \
        for (int k = 0; first + k < size; k++) { Py_ssize_t i = first + k; step; } \
    }
    #define FOLDED(s) (((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7])))
    typedef const double *__restrict Given;
    typedef double *__restrict Changed;

    VERSIONED double inner(Py_ssize_t size, Given a, Given b) {
        double sum[8] = {0};
        IN_LANES(sum[k] += a[i] * b[i])
        return FOLDED(sum);
    }

    VERSIONED double weighted_squares(Py_ssize_t size, Given d, Given v) {
        double sum[8] = {0};
        IN_LANES(sum[k] += d[i] * v[i] * v[i])
        return FOLDED(sum);
    }

    VERSIONED void add_multiple(Py_ssize_t size, double a, Given v, Changed out) {
        EACH(out[i] += a * v[i])
    }

    VERSIONED void mix(Py_ssize_t size, double a, Given v, double b, Changed out) {
        EACH(out[i] = a * v[i] + b * out[i])
    }

    VERSIONED void times(Py_ssize_t size, Given d, Given v, Changed out) {
        EACH(out[i] = d[i] * v[i])
    }

    VERSIONED void mix_product(Py_ssize_t size, double a, Given d, Given v, double b, Changed out) {
        EACH(out[i] = a * (d[i] * v[i]) + b * out[i])
    }

    VERSIONED double subtract_multiple(Py_ssize_t size, double a, Given v, Changed out) {
        double sum[8] = {0};
        IN_LANES(out[i] -= a * v[i]; sum[k] += out[i] * out[i])
        return FOLDED(sum);
    }

    VERSIONED void recur(Py_ssize_t size, double a, Given v, double b, Given w, double c,
                         Changed out) {
        EACH(out[i] = a * v[i] + b * w[i] + c * out[i])
    }

    VERSIONED void approach(Py_ssize_t size, double fraction, Given target, Changed out) {
        EACH(out[i] += fraction * (target[i] - out[i]))
    }

    VERSIONED void add_separation(Py_ssize_t size, Given s, Given r, Given w, double *sums) {
        double squares[8] = {0}, along[8] = {0}, distance[8] = {0};
    #define SEPARATE(weight) IN_LANES( \
            double entry = weight * s[i]; double change = weight * (s[i] - r[i]); \
            squares[k] += entry * entry; along[k] += entry * change; distance[k] += change * change)
        if (w) SEPARATE(w[i]) else SEPARATE(1)
        sums[0] += FOLDED(squares), sums[1] += FOLDED(along), sums[2] += FOLDED(distance);
    }

    VERSIONED double excess_between(Py_ssize_t size, Given s, double fraction, Given r,
                                    double slack, Given allowed, Given scale) {
        double sum[8] = {0};
        IN_LANES(
            double over = fabs(s[i] + fraction * (r[i] - s[i])) - slack * allowed[i];
            over = scale[i] * (0.5 * (over + fabs(over))); /* keeps a NaN */
            sum[k] += over * over)
        return FOLDED(sum);
    }
    """
    # a'b
    double inner(Py_ssize_t size, const double* a, const double* b)
    # v' diag(d) v
    double weighted_squares(Py_ssize_t size, const double* d, const double* v)
    # out += a v
    void add_multiple(Py_ssize_t size, double a, const double* v, double* out)
    # out = a v + b out
    void mix(Py_ssize_t size, double a, const double* v, double b, double* out)
    # out = diag(d) v
    void times(Py_ssize_t size, const double* d, const double* v, double* out)
    # out = a diag(d) v + b out
    void mix_product(
        Py_ssize_t size, double a, const double* d, const double* v, double b, double* out
    )
    # out -= a v; returns out'out
    double subtract_multiple(Py_ssize_t size, double a, const double* v, double* out)
    # out = a v + b w + c out
    void recur(
        Py_ssize_t size, double a, const double* v, double b, const double* w, double c, double* out
    )
    # out += fraction (target - out)
    void approach(Py_ssize_t size, double fraction, const double* target, double* out)
    # sums += (s's, s'(s - r), |s - r|^2), in the norm of the weights w, which may be NULL
    void add_separation(
        Py_ssize_t size, const double* s, const double* r, const double* w, double* sums
    )
    # |scale max(|s + fraction (r - s)| - slack allowed, 0)|^2
    double excess_between(
        Py_ssize_t size, const double* s, double fraction, const double* r, double slack,
        const double* allowed, const double* scale,
    )
