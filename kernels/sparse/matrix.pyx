"""A compressed-column matrix that is cheap to create, and its products."""

import numpy as np

from pipm.kernels.runtime.pages import without_zero_pages

from libc.math cimport fabs
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy, memset

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport length, readable, readable_ints, writable, writable_ints
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.runtime.team cimport part_start
from pipm.kernels.runtime.zeros cimport zero_ints, zeros
from pipm.kernels.sparse.vectors cimport dot_run

cdef Py_ssize_t COLUMN_ENTRIES = 4  # a column's loop costs as much as so many more entries
cdef Py_ssize_t LONG_RUN = 12  # so many entries in consecutive rows are taken as a vector


cdef struct Entry:
    int row
    double value


cdef class SparseMatrix:
    """Compressed columns with int32 indices, sorted and distinct in each column.

    The arrays are shared with the caller, not copied.
    """

    def __init__(self, int rows, indptr, indices, data):
        self.rows, self.columns = rows, length(indptr) - 1
        self.start = readable_ints(indptr, 1)
        self.nnz = self.start[self.columns]
        self.index, self.value = readable_ints(indices, self.nnz), readable(data, self.nnz)
        self.indptr, self.indices, self.data = indptr, indices, data

    def __reduce__(self):
        return SparseMatrix, (self.rows, self.indptr, self.indices, self.data)

    @staticmethod
    def zeros(int rows, int columns):
        indptr = without_zero_pages(zero_ints(columns + 1))
        return SparseMatrix(rows, indptr, np.empty(0, np.int32), np.empty(0))

    @staticmethod
    def from_scipy(matrix):
        """Wraps a SciPy CSC matrix in canonical form."""
        indptr = np.asarray(matrix.indptr, np.int32)
        indices = np.asarray(matrix.indices, np.int32)
        return SparseMatrix(matrix.shape[0], indptr, indices, np.asarray(matrix.data, float))

    def to_scipy(self):
        from scipy.sparse import csc_array

        return csc_array((self.data, self.indices, self.indptr), (self.rows, self.columns))

    def with_data(self, data):
        """The same pattern with other values."""
        return SparseMatrix(self.rows, self.indptr, self.indices, data)

    def with_singletons(self, rows, values):
        """With a new column for each (row, value)."""
        cdef Py_ssize_t k, count = length(rows), nnz = self.nnz
        indptr, indices = padded_starts(self, count), np.empty(nnz + count, np.int32)
        data = np.empty(nnz + count)
        cdef int* start = writable_ints(indptr, 0)
        cdef int* index = writable_ints(indices, 0)
        cdef double* value = writable(data, 0)
        memcpy(index, self.index, nnz * sizeof(int))
        memcpy(value, self.value, nnz * sizeof(double))
        memcpy(index + nnz, readable_ints(rows, count), count * sizeof(int))
        memcpy(value + nnz, readable(values, count), count * sizeof(double))
        for k in range(1, count + 1):
            start[self.columns + k] += k
        return SparseMatrix(self.rows, indptr, indices, data)

    def with_rows(self, SparseMatrix other, chosen):
        """With the chosen rows of `other` below its own."""
        top, bottom = self.transpose(), other.transpose().take_columns(chosen)
        indptr = np.concatenate((top.indptr, bottom.indptr[1:] + np.int32(top.nnz)))
        indices = np.concatenate((top.indices, bottom.indices))
        data = np.concatenate((top.data, bottom.data))
        return SparseMatrix(self.columns, indptr, indices, data).transpose()

    def with_entries(self, kept):
        """With only the entries that a mask over the stored ones keeps."""
        indptr = np.concatenate(([0], np.cumsum(kept)))[self.indptr].astype(np.int32)
        return SparseMatrix(self.rows, indptr, self.indices[kept], self.data[kept])

    def entry_columns(self):
        """The column of each stored entry."""
        return np.repeat(np.arange(self.columns, dtype=np.int32), np.diff(self.indptr))

    def emptied(self):
        """The same shape without entries."""
        return SparseMatrix.zeros(self.rows, self.columns)

    def padded(self, int count):
        """This square matrix with so many empty rows and columns after its own."""
        return SparseMatrix(self.rows + count, padded_starts(self, count), self.indices, self.data)

    def principal(self, chosen):
        """The chosen rows and columns of this symmetric matrix."""
        return self.take_columns(chosen).transpose().take_columns(chosen)

    def same_pattern(self, SparseMatrix other):
        return (
            (self.rows, self.columns, self.nnz) == (other.rows, other.columns, other.nnz)
            and not memcmp(self.start, other.start, self.columns * sizeof(int))
            and not (self.nnz and memcmp(self.index, other.index, self.nnz * sizeof(int)))
        )

    cdef Columns part(self, int part, int parts) noexcept nogil:
        """One of so many ranges of columns that take equally long to multiply."""
        return Columns(first_column(self, part, parts), first_column(self, part + 1, parts))

    cdef void add_product(self, Columns columns, const double* x, double* out) noexcept nogil:
        cdef const int* start = self.start
        cdef const int* index = self.index
        cdef const double* value = self.value
        cdef Py_ssize_t j, p
        cdef double weight
        for j in range(columns.begin, columns.end):
            weight = x[j]
            if is_run(index + start[j], start[j + 1] - start[j]):
                add_run(weight, value + start[j], start[j + 1] - start[j], out + index[start[j]])
                continue
            for p in range(start[j], start[j + 1]):
                out[index[p]] += weight * value[p]

    cdef void transposed_product(
        self, Columns columns, const double* y, double* out
    ) noexcept nogil:
        cdef const int* start = self.start
        cdef const int* index = self.index
        cdef const double* value = self.value
        cdef Py_ssize_t j, p
        cdef double total
        for j in range(columns.begin, columns.end):
            if is_run(index + start[j], start[j + 1] - start[j]):
                out[j] = dot_run(value + start[j], y + index[start[j]], start[j + 1] - start[j])
                continue
            total = 0
            for p in range(start[j], start[j + 1]):
                total += value[p] * y[index[p]]
            out[j] = total

    cdef void add_normal(
        self, Columns columns, const double* weights, const double* y, double* out
    ) noexcept nogil:
        cdef const int* start = self.start
        cdef const int* index = self.index
        cdef const double* value = self.value
        cdef Py_ssize_t j, p, count
        for j in range(columns.begin, columns.end):
            p, count = start[j], start[j + 1] - start[j]
            # With a constant length the compiler unrolls the loops, and loads each entry once.
            if count == 2:
                add_term(index + p, value + p, 2, weights[j], y, out)
            elif count == 3:
                add_term(index + p, value + p, 3, weights[j], y, out)
            elif count == 4:
                add_term(index + p, value + p, 4, weights[j], y, out)
            else:
                add_term(index + p, value + p, count, weights[j], y, out)

    cdef void add_squares(self, Columns columns, const double* weights, double* out) noexcept nogil:
        cdef Py_ssize_t j, p
        for j in range(columns.begin, columns.end):
            for p in range(self.start[j], self.start[j + 1]):
                out[self.index[p]] += weights[j] * self.value[p] * self.value[p]

    cdef void whole_product(self, const double* x, double* out) noexcept nogil:
        memset(out, 0, self.rows * sizeof(double))
        if self.nnz:
            self.add_product(Columns(0, self.columns), x, out)

    cdef void whole_transposed_product(self, const double* y, double* out) noexcept nogil:
        self.transposed_product(Columns(0, self.columns), y, out)

    cdef void whole_squares(self, const double* weights, double* out) noexcept nogil:
        memset(out, 0, self.rows * sizeof(double))
        if self.nnz:
            self.add_squares(Columns(0, self.columns), weights, out)

    def multiply(self, x, out):
        """out = A x"""
        operand, result = readable(x, self.columns), writable(out, self.rows)
        released = release_for(self.nnz)
        self.whole_product(operand, result)
        reacquire(released)

    def multiply_transposed(self, y, out):
        """out = A'y"""
        operand, result = readable(y, self.rows), writable(out, self.columns)
        released = release_for(self.nnz)
        self.whole_transposed_product(operand, result)
        reacquire(released)

    def add_normal_product(self, const double[::1] weights, const double[::1] y, double[::1] out):
        """out += A diag(weights) A'y, in one pass over A."""
        with nogil:
            if self.nnz:
                self.add_normal(Columns(0, self.columns), &weights[0], &y[0], &out[0])

    def multiply_squares(self, weights, out):
        """out = the diagonal of A diag(weights) A'"""
        with nogil:
            self.whole_squares(readable(weights, self.columns), writable(out, self.rows))

    def multiply_magnitudes(self, vector, image):
        """image = |A| |vector|"""
        cdef const double* x = readable(vector, self.columns)
        cdef double* out = writable(image, self.rows)
        cdef Py_ssize_t i, j, p
        released = release_for(self.nnz)
        for i in range(self.rows):
            out[i] = 0
        for j in range(self.columns):
            for p in range(self.start[j], self.start[j + 1]):
                out[self.index[p]] += fabs(self.value[p] * x[j])
        reacquire(released)

    def multiply_magnitudes_transposed(self, vector, image):
        """image = |A|'|vector|"""
        cdef const double* y = readable(vector, self.rows)
        cdef double* out = writable(image, self.columns)
        cdef Py_ssize_t j, p
        released = release_for(self.nnz)
        for j in range(self.columns):
            out[j] = 0
            for p in range(self.start[j], self.start[j + 1]):
                out[j] += fabs(self.value[p] * y[self.index[p]])
        reacquire(released)

    def transpose(self):
        indptr = zero_ints(self.rows + 2)
        indices, data = np.empty(self.nnz, np.int32), np.empty(self.nnz)
        cdef int* cursor = writable_ints(indptr, 0)
        cdef int* index = writable_ints(indices, 0)
        cdef double* value = writable(data, 0)
        cdef Py_ssize_t i, j, p, q
        released = release_for(self.nnz)
        # Shifted by one, so that advancing the cursors leaves the column starts behind.
        for p in range(self.nnz):
            cursor[self.index[p] + 2] += 1
        for i in range(self.rows):
            cursor[i + 2] += cursor[i + 1]
        for j in range(self.columns):
            for p in range(self.start[j], self.start[j + 1]):
                q = cursor[self.index[p] + 1]
                cursor[self.index[p] + 1] += 1
                index[q], value[q] = j, self.value[p]
        reacquire(released)
        return SparseMatrix(self.columns, indptr[:self.rows + 1], indices, data)

    def take_columns(self, columns):
        cdef Py_ssize_t count = length(columns), k, p, q = 0
        cdef const int* chosen = readable_ints(columns, count)
        indptr = zero_ints(count + 1)
        cdef int* start = writable_ints(indptr, 0)
        for k in range(count):
            start[k + 1] = start[k] + self.start[chosen[k] + 1] - self.start[chosen[k]]
        indices, data = np.empty(start[count], np.int32), np.empty(start[count])
        cdef int* index = writable_ints(indices, 0)
        cdef double* value = writable(data, 0)
        released = release_for(self.nnz)
        for k in range(count):
            for p in range(self.start[chosen[k]], self.start[chosen[k] + 1]):
                index[q], value[q] = self.index[p], self.value[p]
                q += 1
        reacquire(released)
        return SparseMatrix(self.rows, indptr, indices, data)

    def permuted(self, rows, columns):
        """With all its rows and columns, in these orders."""
        cdef SparseMatrix result = self.take_columns(columns)
        cdef const int* order = readable_ints(rows, self.rows)
        cdef int* index = <int*>result.index
        cdef Arena scratch = Arena()
        cdef int* position = scratch.ints(self.rows)
        cdef Entry* entries = <Entry*>scratch.zeros(self.rows, sizeof(Entry))
        cdef Py_ssize_t j, p
        released = release_for(self.nnz)
        for p in range(self.rows):
            position[order[p]] = p
        for p in range(self.nnz):
            index[p] = position[index[p]]
        for j in range(self.columns):
            p = result.start[j]
            sort_column(index + p, <double*>result.value + p, result.start[j + 1] - p, entries)
        reacquire(released)
        return result

    def scaled(self, of_rows, of_columns):
        """diag(of_rows) A diag(of_columns), on the same pattern."""
        data = np.empty(self.nnz)
        cdef const double* row_scale = readable(of_rows, self.rows)
        cdef const double* column_scale = readable(of_columns, self.columns)
        cdef double* value = writable(data, 0)
        cdef Py_ssize_t j, p
        released = release_for(self.nnz)
        for j in range(self.columns):
            for p in range(self.start[j], self.start[j + 1]):
                value[p] = self.value[p] * (row_scale[self.index[p]] * column_scale[j])
        reacquire(released)
        return self.with_data(data)

    def diagonal(self):
        result = zeros(self.columns)
        cdef double* entries = writable(result, 0)
        cdef Py_ssize_t j, p
        for j in range(self.columns):
            for p in range(self.start[j], self.start[j + 1]):
                if self.index[p] == j:
                    entries[j] = self.value[p]
        return without_zero_pages(result)

    def is_diagonal(self):
        cdef Py_ssize_t j, p
        for j in range(self.columns):
            for p in range(self.start[j], self.start[j + 1]):
                if self.index[p] != j:
                    return False
        return True


cdef void sort_column(int* index, double* value, Py_ssize_t count, Entry* entries) noexcept nogil:
    cdef Py_ssize_t p = 1
    while p < count and index[p - 1] < index[p]:
        p += 1
    if p >= count:
        return
    for p in range(count):
        entries[p] = Entry(index[p], value[p])
    qsort(entries, count, sizeof(Entry), by_row)
    for p in range(count):
        index[p], value[p] = entries[p].row, entries[p].value


cdef int by_row(const void* first, const void* second) noexcept nogil:
    return (<const Entry*>first).row - (<const Entry*>second).row


cdef object padded_starts(SparseMatrix matrix, Py_ssize_t count):
    indptr = np.empty(matrix.columns + count + 1, np.int32)
    cdef int* start = writable_ints(indptr, 0)
    cdef Py_ssize_t j
    for j in range(matrix.columns + count + 1):
        start[j] = matrix.start[min(j, matrix.columns)]
    return without_zero_pages(indptr)


cdef Py_ssize_t first_column(SparseMatrix matrix, int part, int parts) noexcept nogil:
    cdef Py_ssize_t goal = part_start(matrix.nnz + COLUMN_ENTRIES * matrix.columns, part, parts)
    cdef Py_ssize_t low = 0, high = matrix.columns, middle
    while low < high:
        middle = (low + high) // 2
        if matrix.start[middle] + COLUMN_ENTRIES * middle < goal:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline bint is_run(const int* index, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t p
    cdef int gaps = 0
    if count < LONG_RUN or index[count - 1] - index[0] != count - 1:
        return False
    for p in range(1, count):  # a rank's block may have its rows in any order
        gaps |= index[p] - index[p - 1] - 1
    return not gaps


cdef inline void add_run(
    double weight, const double* value, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(count):
        out[p] += weight * value[p]


cdef inline void add_term(
    const int* index, const double* value, Py_ssize_t count, double weight, const double* y,
    double* out,
) noexcept nogil:
    """out += weight a a'y"""
    cdef double total = 0
    cdef Py_ssize_t p
    for p in range(count):
        total += value[p] * y[index[p]]
    total *= weight
    for p in range(count):
        out[index[p]] += total * value[p]
