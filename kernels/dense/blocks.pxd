from pipm.kernels.sparse.matrix cimport SparseMatrix


cdef class DenseBlocks:
    cdef readonly int count
    cdef readonly object columns, column_starts, inside, rows, row_starts

    cdef mark_rows(self, int block, int* marks)
