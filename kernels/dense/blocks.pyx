"""Finds the dense blocks of a sparse matrix, in a few passes over its long columns."""

import numpy as np

from libc.limits cimport INT_MAX
from libc.string cimport memcpy

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport length, readable_ints, writable, writable_ints
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.runtime.zeros cimport zero_ints
from pipm.kernels.sparse.matrix cimport SparseMatrix

cdef enum:
    LEAST_SIDE = 16  # rows, and columns; BLAS gains nothing on a thinner block
    SAMPLES = 32  # of a column's rows tell its group
    ONE_IN = 4  # a row or column belongs to a block if it has one in so many of its entries
    SPARSEST = 3  # places for each entry; a sparser block is larger than its sparse form
    BORDER_PLACES = 4  # for each of the block's; a longer border is better left sparse

# Products of two entries of a column, in all blocks. Fewer do not repay the loading of BLAS.
cdef double LEAST_PRODUCTS = 1e6

NOTHING, NO_STARTS = np.empty(0, np.int32), np.zeros(1, np.int32)


cdef class DenseBlocks:
    """Among the `chosen` columns (None: all). Blocks may share rows, and may hold zeros.

    Block b has the `columns` from column_starts[b] on, with so many entries `inside` it. Its
    `rows` begin at row_starts[2 b]. From row_starts[2 b + 1] on follows its border: the other rows
    in which its columns have entries. The values of the matrix play no part.
    """

    def __init__(self, SparseMatrix matrix, chosen=None):
        self.columns = self.inside = self.rows = NOTHING
        self.column_starts = self.row_starts = NO_STARTS
        if 0.5 * matrix.nnz * matrix.rows < LEAST_PRODUCTS:
            return
        candidates = long_columns(matrix, chosen)
        if len(candidates) < LEAST_SIDE:
            return
        groups = group_columns(matrix, candidates)
        ends = np.cumsum(np.bincount(groups), dtype=np.int32)
        trim_groups(self, matrix, candidates[groups.argsort(kind="stable")], ends)

    cdef mark_rows(self, int block, int* marks):
        """Marks each row of the block with its place in `rows`, and so each of its border."""
        cdef const int* start = readable_ints(self.row_starts, 0)
        cdef const int* rows = readable_ints(self.rows, 0)
        cdef int e
        for e in range(start[2 * block], start[2 * block + 2]):
            marks[rows[e]] = e

    def rest(self, SparseMatrix matrix):
        """The matrix without the entries inside the blocks."""
        if not self.count:
            return matrix
        lengths = np.diff(matrix.indptr)
        lengths[self.columns] -= self.inside
        indptr = np.concatenate((NO_STARTS, lengths.cumsum()), dtype=np.int32)
        cdef const int* start = readable_ints(indptr, 0)
        indices, data = np.empty(start[matrix.columns], np.int32), np.empty(start[matrix.columns])
        cdef int* index = writable_ints(indices, 0)
        cdef double* value = writable(data, 0)
        cdef const int* columns = readable_ints(self.columns, 0)
        cdef const int* column_start = readable_ints(self.column_starts, 0)
        cdef const int* row_start = readable_ints(self.row_starts, 0)
        cdef Arena scratch = Arena()
        cdef int* marks = scratch.ints(matrix.rows)
        cdef int b, j, k, p, q
        for j in range(matrix.columns):
            p, k = matrix.start[j], start[j + 1] - start[j]
            if k == matrix.start[j + 1] - p:
                memcpy(index + start[j], matrix.index + p, k * sizeof(int))
                memcpy(value + start[j], matrix.value + p, k * sizeof(double))
        for b in range(self.count):
            self.mark_rows(b, marks)
            for k in range(column_start[b], column_start[b + 1]):
                j = columns[k]
                p, q = matrix.start[j], start[j]
                while q < start[j + 1]:
                    if marks[matrix.index[p]] >= row_start[2 * b + 1]:
                        index[q], value[q] = matrix.index[p], matrix.value[p]
                        q += 1
                    p += 1
        return SparseMatrix(matrix.rows, indptr, indices, data)

    def cover(self, SparseMatrix lower, SparseMatrix cliques):
        """Two small patterns for the graph of  lower + lower' + cliques cliques',  with the blocks
        of `cliques` taken as full: each is one clique, and is joined to all of its border."""
        if not self.count:
            return lower, cliques
        sizes = np.diff(self.row_starts)
        heights, borders = sizes[::2], sizes[1::2]
        if heights @ borders.astype(float) + lower.nnz > INT_MAX:
            return lower, cliques
        cdef SparseMatrix rest = self.rest(cliques)
        indptr = np.concatenate((rest.indptr, rest.nnz + heights.cumsum()), dtype=np.int32)
        own = np.repeat(np.arange(len(sizes)) % 2 == 0, sizes)
        indices = np.concatenate((rest.indices, self.rows[own]))
        cliques = SparseMatrix(rest.rows, indptr, indices, np.zeros(len(indices)))
        return (with_borders(self, lower) if borders.any() else lower), cliques


cdef object long_columns(SparseMatrix matrix, chosen):
    """None of them if they have too few products."""
    cdef const int* given = NULL
    cdef Py_ssize_t total = matrix.columns, j, k, count = 0
    cdef double size, products = 0
    if chosen is not None:
        given, total = readable_ints(chosen, 0), length(chosen)
    result = np.empty(total, np.int32)
    cdef int* found = writable_ints(result, 0)
    for k in range(total):
        j = given[k] if given else k
        size = matrix.start[j + 1] - matrix.start[j]
        if size >= LEAST_SIDE:
            found[count] = j
            count += 1
            products += size * size / 2
    return result[:count] if products >= LEAST_PRODUCTS else NOTHING


cdef object group_columns(SparseMatrix matrix, candidates):
    """A row belongs to the group of the last column seen in it. A column joins the group that has
    most of its rows, or starts a new one."""
    cdef Py_ssize_t count = length(candidates), k, p, begin, size
    cdef const int* columns = readable_ints(candidates, count)
    result = np.empty(count, np.int32)
    cdef int* group = writable_ints(result, count)
    cdef Arena scratch = Arena()
    cdef int* owner = scratch.ints(matrix.rows)  # groups count from 1
    cdef int* votes = scratch.ints(count + 1)
    cdef int sampled[SAMPLES]
    cdef int best, most, groups = 0
    released = release_for(matrix.nnz)
    for k in range(count):
        begin = matrix.start[columns[k]]
        size, best, most = matrix.start[columns[k] + 1] - begin, 0, 0
        for p in range(SAMPLES):
            sampled[p] = owner[matrix.index[begin + p * size // SAMPLES]]
            votes[sampled[p]] += 1
        for p in range(SAMPLES):
            if sampled[p] and votes[sampled[p]] > most:
                best, most = sampled[p], votes[sampled[p]]
            votes[sampled[p]] = 0
        if most * ONE_IN < SAMPLES:
            groups += 1
            best = groups
        group[k] = best
        for p in range(begin, begin + size):
            owner[matrix.index[p]] = best
    reacquire(released)
    return result


cdef struct Tally:
    int* counts  # of each row's entries in some columns; zero between two uses
    int* rows  # those with any
    int size


cdef void count_rows(
    SparseMatrix matrix, const int* columns, int count, Tally* tally
) noexcept nogil:
    cdef const int* index = matrix.index
    cdef int* counts = tally.counts
    cdef int k, p, row, size = 0
    for k in range(count):
        for p in range(matrix.start[columns[k]], matrix.start[columns[k] + 1]):
            row = index[p]
            if not counts[row]:
                tally.rows[size] = row
                size += 1
            counts[row] += 1
    tally.size = size


cdef void clear(Tally* tally) noexcept nogil:
    cdef int k
    for k in range(tally.size):
        tally.counts[tally.rows[k]] = 0


cdef int trim(
    SparseMatrix matrix, int* columns, int count, Tally* tally, int* inside, int* rows, int* sizes
) noexcept nogil:
    """Keeps a group's full rows, and the columns that are full in those. Returns the number of
    these, or 0 if they make no block. `sizes` are of the `rows` and of the border after them."""
    cdef const int* index = matrix.index
    cdef int k, p, j, entries, most = 0, height = 0, width = 0, border = 0, least
    cdef double total = 0
    count_rows(matrix, columns, count, tally)
    for k in range(tally.size):
        most = max(most, tally.counts[tally.rows[k]])
    least = max(most // ONE_IN, 1)
    for k in range(tally.size):
        if tally.counts[tally.rows[k]] >= least:
            rows[height] = tally.rows[k]
            height += 1
    for k in range(count):
        j = columns[k]
        entries = matrix.start[j + 1] - matrix.start[j]
        if height < tally.size:
            for p in range(matrix.start[j], matrix.start[j + 1]):
                entries -= tally.counts[index[p]] < least
        if entries * <Py_ssize_t>ONE_IN >= height:
            columns[width], inside[width] = j, entries
            width += 1
            total += entries
    if width < count and height < tally.size:  # the border is that of the columns that are left
        clear(tally)
        count_rows(matrix, columns, width, tally)
    for k in range(height):
        tally.counts[rows[k]] = 0
    for k in range(tally.size):
        if tally.counts[tally.rows[k]]:
            rows[height + border] = tally.rows[k]
            border += 1
    clear(tally)
    sizes[0], sizes[1] = height, border
    if min(width, height) < LEAST_SIDE or SPARSEST * total < <double>width * height:
        return 0
    return width if border <= BORDER_PLACES * <Py_ssize_t>width else 0


cdef trim_groups(DenseBlocks blocks, SparseMatrix matrix, grouped, group_ends):
    """`grouped` lists the columns group by group, and is overwritten."""
    cdef Py_ssize_t most = length(grouped) // LEAST_SIDE
    cdef const int* ends = readable_ints(group_ends, 0)
    cdef int* columns = writable_ints(grouped, 0)
    insides, all_rows = np.empty(len(grouped), np.int32), np.empty(matrix.nnz, np.int32)
    column_starts, row_starts = zero_ints(most + 1), zero_ints(2 * most + 1)
    cdef int* inside = writable_ints(insides, 0)
    cdef int* rows = writable_ints(all_rows, 0)
    cdef int* column_start = writable_ints(column_starts, 0)
    cdef int* row_start = writable_ints(row_starts, 0)
    cdef Arena scratch = Arena()
    cdef Tally tally = Tally(scratch.ints(matrix.rows), scratch.ints(matrix.rows), 0)
    cdef int sizes[2]
    cdef int g, k, first, width, count = 0, groups = length(group_ends)
    cdef double products = 0
    released = release_for(matrix.nnz)
    for g in range(1, groups):
        first, width = column_start[count], ends[g] - ends[g - 1]
        if width < LEAST_SIDE:
            continue
        for k in range(width):
            columns[first + k] = columns[ends[g - 1] + k]
        width = trim(
            matrix, columns + first, width, &tally, inside + first, rows + row_start[2 * count],
            sizes,
        )
        if width:
            row_start[2 * count + 1] = row_start[2 * count] + sizes[0]
            row_start[2 * count + 2] = row_start[2 * count + 1] + sizes[1]
            count += 1
            column_start[count] = first + width
            for k in range(first, first + width):
                products += 0.5 * inside[k] * inside[k]
    reacquire(released)
    if products >= LEAST_PRODUCTS:
        blocks.count, width = count, column_start[count]
        blocks.columns, blocks.inside = grouped[:width], insides[:width]
        blocks.rows = all_rows[:row_start[2 * count]].copy()
        blocks.column_starts = column_starts[:count + 1]
        blocks.row_starts = row_starts[:2 * count + 1]


cdef SparseMatrix with_borders(DenseBlocks blocks, SparseMatrix lower):
    """The pattern, with each block's rows added to the columns of its border."""
    cdef const int* row_start = readable_ints(blocks.row_starts, 0)
    cdef const int* rows = readable_ints(blocks.rows, 0)
    indptr = zero_ints(lower.columns + 2)
    cdef int* cursor = writable_ints(indptr, 0) + 1
    cdef int b, e, j, size
    for b in range(blocks.count):
        for e in range(row_start[2 * b + 1], row_start[2 * b + 2]):
            cursor[rows[e] + 1] += row_start[2 * b + 1] - row_start[2 * b]
    for j in range(lower.columns):
        cursor[j + 1] += cursor[j] + lower.start[j + 1] - lower.start[j]
    indices = np.empty(cursor[lower.columns], np.int32)
    cdef int* index = writable_ints(indices, 0)
    for j in range(lower.columns):
        size = lower.start[j + 1] - lower.start[j]
        memcpy(index + cursor[j], lower.index + lower.start[j], size * sizeof(int))
        cursor[j] += size
    for b in range(blocks.count):
        size = row_start[2 * b + 1] - row_start[2 * b]
        for e in range(row_start[2 * b + 1], row_start[2 * b + 2]):
            memcpy(index + cursor[rows[e]], rows + row_start[2 * b], size * sizeof(int))
            cursor[rows[e]] += size
    return SparseMatrix(lower.rows, indptr[:lower.columns + 1], indices, np.zeros(len(indices)))
