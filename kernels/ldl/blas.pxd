# SciPy's BLAS, with the sizes as values and in the integer type that this SciPy was built for.

from scipy.linalg.cython_blas cimport dgemm, dgemv, dsyrk, dtrsv

from pipm.kernels.blas_integer cimport blas_int


cdef inline void multiply_blocks(
    blas_int rows, blas_int columns, blas_int depth, double alpha, double* a, blas_int lda,
    double* b, blas_int ldb, double beta, double* c, blas_int ldc,
) noexcept nogil:
    """c = alpha a b' + beta c"""
    dgemm("N", "T", &rows, &columns, &depth, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)


cdef inline void add_square(
    blas_int size, blas_int depth, double alpha, double* a, blas_int lda, double* c, blas_int ldc
) noexcept nogil:
    """c += alpha a a', in the lower triangle"""
    cdef double one = 1
    dsyrk("L", "N", &size, &depth, &alpha, a, &lda, &one, c, &ldc)


cdef inline void subtract_image(
    bint transposed, blas_int rows, blas_int columns, double* a, blas_int lda, double* x, double* y
) noexcept nogil:
    """y -= a x, or a'x"""
    cdef char* form = b"T" if transposed else b"N"
    cdef double one = 1, minus_one = -1
    cdef blas_int step = 1
    dgemv(form, &rows, &columns, &minus_one, a, &lda, x, &step, &one, y, &step)


cdef inline void solve_unit_lower(
    bint transposed, blas_int size, double* a, blas_int lda, double* x
) noexcept nogil:
    """x = a^-1 x, or a'^-1 x"""
    cdef char* form = b"T" if transposed else b"N"
    cdef blas_int step = 1
    dtrsv("L", form, "U", &size, a, &lda, x, &step)
