"""Quick proofs that a symmetric matrix is positive semidefinite."""

from libc.math cimport fabs, sqrt

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.sparse.matrix cimport SparseMatrix
from pipm.kernels.sparse.vectors cimport dot_run

# Of a unit diagonal. Rounding cannot lift a pivot this far, so a larger one has its true sign.
cdef double LEAST_PIVOT = 1e-13


def is_dominant(SparseMatrix Q, double error):
    """Whether each diagonal entry has half of its column's magnitudes, less that relative error."""
    cdef Py_ssize_t j, p
    cdef double diagonal, total
    for j in range(Q.columns):
        diagonal = total = 0
        for p in range(Q.start[j], Q.start[j + 1]):
            total += fabs(Q.value[p])
            if Q.index[p] == j:
                diagonal = Q.value[p]
        if diagonal < total * ((1 - error) / 2):
            return False
    return True


def has_dense_factor(SparseMatrix Q, double error):
    """Whether Cholesky's method succeeds on the columns with entries, taken as a dense matrix.

    They are scaled to a unit diagonal, to which `error` is added.
    """
    cdef Arena arena = Arena()
    cdef int* place = arena.ints(Q.columns)
    cdef double* scale = arena.doubles(Q.columns)
    cdef Py_ssize_t i, j, p, size = 0
    for j in range(Q.columns):
        for p in range(Q.start[j], Q.start[j + 1]):
            if Q.index[p] == j and Q.value[p] > 0:
                place[j], scale[j] = size, 1 / sqrt(Q.value[p])
                size += 1
        if Q.start[j] < Q.start[j + 1] and not scale[j]:
            return False
    cdef double* rows = arena.doubles(size * size)
    for j in range(Q.columns):
        for p in range(Q.start[j], Q.start[j + 1]):
            i = Q.index[p]
            rows[place[j] * size + place[i]] = Q.value[p] * (scale[i] * scale[j])
    return factors(rows, size, 1 + error)


cdef bint factors(double* rows, Py_ssize_t size, double diagonal) noexcept nogil:
    """Overwrites the lower triangle by L, with the inverses of its diagonal entries."""
    cdef Py_ssize_t i, j
    cdef double* row
    cdef double pivot
    for i in range(size):
        row = rows + i * size
        for j in range(i):
            row[j] = (row[j] - dot_run(row, rows + j * size, j)) * rows[j * size + j]
        pivot = diagonal - dot_run(row, row, i)
        if not pivot > LEAST_PIVOT:
            return False
        row[i] = 1 / sqrt(pivot)
    return True
