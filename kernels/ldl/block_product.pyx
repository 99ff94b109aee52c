"""The factorization's way to BLAS. It is a module apart, since SciPy is slow to import."""

from pipm.kernels.dense.cliques cimport DenseCliques
from pipm.kernels.ldl.blas cimport add_square, multiply_blocks
from pipm.kernels.ldl.factorizer cimport Factorizer


def lend_blas(Factorizer factorizer not None):
    factorizer.block_product = block_product


def lend_gram(DenseCliques dense not None):
    dense.gram_product = gram_product


cdef void gram_product(
    int rows, int columns, int depth, double alpha, double* a, double* c, int ldc
) noexcept nogil:
    add_square(columns, depth, alpha, a, rows, c, ldc)
    if rows > columns:
        multiply_blocks(
            rows - columns, columns, depth, alpha, a + columns, rows, a, rows, 1, c + columns, ldc
        )


cdef void block_product(
    int rows, int columns, int depth, double alpha, double* a, int lda, double* b, int ldb,
    double beta, double* c, int ldc,
) noexcept nogil:
    multiply_blocks(rows, columns, depth, alpha, a, lda, b, ldb, beta, c, ldc)
