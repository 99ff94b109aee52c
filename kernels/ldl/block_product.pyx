"""The factorizer's way to BLAS. It is a module apart, since SciPy is slow to import."""

from pipm.kernels.ldl.blas cimport multiply_blocks
from pipm.kernels.ldl.factorizer cimport Factorizer


def lend_blas(Factorizer factorizer not None):
    factorizer.block_product = block_product


cdef void block_product(
    int rows, int columns, int depth, double alpha, double* a, int lda, double* b, int ldb,
    double beta, double* c, int ldc,
) noexcept nogil:
    multiply_blocks(rows, columns, depth, alpha, a, lda, b, ldb, beta, c, ldc)
