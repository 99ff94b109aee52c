"""Products with a sparse matrix of long columns, which read its dense parts where they lie."""

cimport cython
from libc.string cimport memcmp

from pipm.kernels.dense.loops cimport (
    add_image,
    subtract_product,
    subtract_transposed_product,
    transposed_image,
)
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.sparse.matrix cimport Columns, SparseMatrix

cdef enum:
    LONG = 32  # entries; a shorter column gains nothing from these loops
    LEAST_ENTRIES = 20000  # in long columns; fewer do not repay the search
    PIECE = 512  # rows of a vector that are gathered at a time, on the stack
    LEAST_WIDTH = 4  # columns with one pattern that repay such gathering


cdef enum Kind:
    SHORT
    SCATTERED  # one long column
    ALIKE  # long columns with one pattern
    SOLID  # the same, in consecutive rows


cdef struct Stretch:
    int begin, end
    Kind kind


def with_dense_loops(SparseMatrix matrix):
    """The same matrix; with faster products if most of its entries are in long columns."""
    cdef Py_ssize_t j, size, entries = 0, count = 0
    if matrix.nnz < LEAST_ENTRIES:
        return matrix
    for j in range(matrix.columns):
        size = matrix.start[j + 1] - matrix.start[j]
        if size >= LONG:
            entries += size
            count += 1
    if entries < max(<int>LEAST_ENTRIES, matrix.nnz // 2):
        return matrix
    return LongColumns(matrix, count)


@cython.final
cdef class LongColumns(SparseMatrix):
    """Neighbouring columns with one pattern have their values laid out as a dense matrix."""

    cdef Arena arena
    cdef Stretch* stretches
    cdef int count

    def __init__(self, SparseMatrix matrix, Py_ssize_t long_columns):
        super().__init__(matrix.rows, matrix.indptr, matrix.indices, matrix.data)
        self.arena = Arena()
        self.stretches = <Stretch*>self.arena.zeros(2 * long_columns + 1, sizeof(Stretch))
        cdef Stretch stretch = Stretch(0, 0, SHORT)
        released = release_for(self.nnz)
        while stretch.end < self.columns:
            stretch = stretch_from(self, stretch.end)
            self.stretches[self.count] = stretch
            self.count += 1
        reacquire(released)

    cdef void add_product(self, Columns columns, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t k, j, end, p, size
        for k in range(self.count):
            j = max(columns.begin, self.stretches[k].begin)
            end = min(columns.end, self.stretches[k].end)
            if j >= end:
                continue
            p, size = self.start[j], self.start[j + 1] - self.start[j]
            if self.stretches[k].kind == SHORT:
                SparseMatrix.add_product(self, Columns(j, end), x, out)
            elif self.stretches[k].kind == SOLID:
                add_image(size, end - j, self.value + p, x + j, out + self.index[p])
            elif self.stretches[k].kind == ALIKE:
                add_alike(self.index + p, self.value + p, size, end - j, x + j, out)
            else:
                add_scattered(self.index + p, self.value + p, size, x[j], out)

    cdef void transposed_product(
        self, Columns columns, const double* y, double* out
    ) noexcept nogil:
        cdef Py_ssize_t k, j, end, p, size
        for k in range(self.count):
            j = max(columns.begin, self.stretches[k].begin)
            end = min(columns.end, self.stretches[k].end)
            if j >= end:
                continue
            p, size = self.start[j], self.start[j + 1] - self.start[j]
            if self.stretches[k].kind == SHORT:
                SparseMatrix.transposed_product(self, Columns(j, end), y, out)
            elif self.stretches[k].kind == SOLID:
                transposed_image(size, end - j, self.value + p, y + self.index[p], out + j)
            elif self.stretches[k].kind == ALIKE:
                dot_alike(self.index + p, self.value + p, size, end - j, y, out + j)
            else:
                out[j] = dot_scattered(self.index + p, self.value + p, size, y)

    cdef void add_squares(self, Columns columns, const double* weights, double* out) noexcept nogil:
        cdef Py_ssize_t k, j, end, p, size
        for k in range(self.count):
            j = max(columns.begin, self.stretches[k].begin)
            end = min(columns.end, self.stretches[k].end)
            if j < end and self.stretches[k].kind == SOLID:
                p, size = self.start[j], self.start[j + 1] - self.start[j]
                add_solid_squares(self.value + p, size, end - j, weights + j, out + self.index[p])
            else:
                SparseMatrix.add_squares(self, Columns(j, end), weights, out)


cdef Stretch stretch_from(SparseMatrix matrix, int begin) noexcept nogil:
    cdef const int* start = matrix.start
    cdef const int* index = matrix.index + start[begin]
    cdef int p, end = begin + 1, size = start[begin + 1] - start[begin], gaps = 0
    if size < LONG:
        while end < matrix.columns and start[end + 1] - start[end] < LONG:
            end += 1
        return Stretch(begin, end, SHORT)
    while end < matrix.columns and start[end + 1] - start[end] == size:
        if memcmp(index, matrix.index + start[end], size * sizeof(int)):
            break
        end += 1
    for p in range(1, size):
        gaps |= index[p] - index[p - 1] - 1
    if not gaps:
        return Stretch(begin, end, SOLID)
    if end - begin >= LEAST_WIDTH:
        return Stretch(begin, end, ALIKE)
    return Stretch(begin, begin + 1, SCATTERED)


cdef void add_solid_squares(
    const double* a, Py_ssize_t rows, Py_ssize_t columns, const double* weights, double* out
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double first, second
    for j in range(0, columns - 1, 2):  # two at a time, for half the stores
        first, second = weights[j], weights[j + 1]
        for i in range(rows):
            out[i] = out[i] + first * a[i] * a[i] + second * a[rows + i] * a[rows + i]
        a += 2 * rows
    if columns % 2:
        first = weights[columns - 1]
        for i in range(rows):
            out[i] += first * a[i] * a[i]


cdef void add_alike(
    const int* index, const double* a, Py_ssize_t rows, Py_ssize_t columns, const double* x,
    double* out,
) noexcept nogil:
    cdef double piece[PIECE]
    cdef Py_ssize_t i, size, first = 0
    while first < rows:
        size = min(rows - first, <Py_ssize_t>PIECE)
        for i in range(size):
            piece[i] = 0
        subtract_product(size, columns, a + first, rows, x, 1, piece)
        for i in range(size):
            out[index[first + i]] -= piece[i]
        first += size


cdef void dot_alike(
    const int* index, const double* a, Py_ssize_t rows, Py_ssize_t columns, const double* y,
    double* out,
) noexcept nogil:
    cdef double piece[PIECE]
    cdef Py_ssize_t i, size, first = 0
    for i in range(columns):
        out[i] = 0
    while first < rows:
        size = min(rows - first, <Py_ssize_t>PIECE)
        for i in range(size):
            piece[i] = -y[index[first + i]]
        subtract_transposed_product(size, columns, a + first, rows, piece, out)
        first += size


cdef inline void add_scattered(
    const int* index, const double* value, Py_ssize_t size, double weight, double* out
) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(size):
        out[index[p]] += weight * value[p]


cdef inline double dot_scattered(
    const int* index, const double* value, Py_ssize_t size, const double* y
) noexcept nogil:
    # Four sums break the chain of dependent additions, in a fixed order.
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t p
    for p in range(0, size - 3, 4):
        s0 += value[p] * y[index[p]]
        s1 += value[p + 1] * y[index[p + 1]]
        s2 += value[p + 2] * y[index[p + 2]]
        s3 += value[p + 3] * y[index[p + 3]]
    for p in range(size - size % 4, size):
        s0 += value[p] * y[index[p]]
    return (s0 + s1) + (s2 + s3)
