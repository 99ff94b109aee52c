cdef struct Columns:
    Py_ssize_t begin, end


cdef class SparseMatrix:
    cdef readonly int rows, columns, nnz
    cdef readonly object indptr, indices, data
    # The three arrays again, for compiled loops.
    cdef const int* start
    cdef const int* index
    cdef const double* value

    cdef Columns part(self, int part, int parts) noexcept nogil
    cdef void add_product(self, Columns columns, const double* x, double* out) noexcept nogil
    cdef void transposed_product(self, Columns columns, const double* y, double* out) noexcept nogil
    cdef void add_normal(
        self, Columns columns, const double* weights, const double* y, double* out
    ) noexcept nogil
    cdef void add_squares(self, Columns columns, const double* weights, double* out) noexcept nogil

    # The whole products, which overwrite `out`, and which `SharedMatrix` gives to a team.
    cdef void whole_product(self, const double* x, double* out) noexcept nogil
    cdef void whole_transposed_product(self, const double* y, double* out) noexcept nogil
    cdef void whole_squares(self, const double* weights, double* out) noexcept nogil
