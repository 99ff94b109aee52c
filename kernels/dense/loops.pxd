# Products of a vector and a matrix that is stored by columns, on the loops of the factor's solves.

cdef extern from "dense.h" nogil:
    enum: STRIP

    void subtract_product(
        int rows, int columns, const double* a, Py_ssize_t lda, const double* x, double scale,
        double* y,
    )
    void subtract_transposed_product(
        int rows, int columns, const double* a, Py_ssize_t lda, const double* y, double* x
    )


cdef inline void add_image(
    int rows, int columns, const double* a, const double* x, double* y
) noexcept nogil:
    """y += a x"""
    cdef double negated[STRIP]
    cdef Py_ssize_t first = 0, c, count
    while first < columns:
        count = min(columns - first, <Py_ssize_t>STRIP)
        for c in range(count):
            negated[c] = -x[first + c]
        subtract_product(rows, count, a + first * rows, rows, negated, 1, y)
        first += count


cdef inline void transposed_image(
    int rows, int columns, const double* a, const double* y, double* x
) noexcept nogil:
    """x = a'y"""
    cdef Py_ssize_t c
    for c in range(columns):
        x[c] = 0
    subtract_transposed_product(rows, columns, a, rows, y, x)
    for c in range(columns):
        x[c] = -x[c]
