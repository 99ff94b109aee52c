cdef extern from "dense.h" nogil:
    enum: STRIP

    void subtract_outer(
        int rows, int columns, int depth, const double* a, Py_ssize_t lda, const double* d,
        double* block, Py_ssize_t ldb, const int* place, double* magnitude, double* w,
    )
    void scale_columns(
        int rows, int depth, const double* a, Py_ssize_t lda, const double* d, double* w,
        double* magnitude,
    )
    void subtract_scattered(
        int rows, int columns, const double* a, double* block, Py_ssize_t ldb,
        const int* row_place, const int* column_place,
    )
    void subtract_product(
        int rows, int columns, const double* a, Py_ssize_t lda, const double* x, double scale,
        double* y,
    )
    void subtract_transposed_product(
        int rows, int columns, const double* a, Py_ssize_t lda, const double* y, double* x
    )
    void solve_trapezoid(int rows, int columns, const double* a, Py_ssize_t lda, double* x)
    void solve_trapezoid_transposed(
        int rows, int columns, const double* a, Py_ssize_t lda, double* x
    )
