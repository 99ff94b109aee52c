"""The pattern of a block's factor, and which of its columns update which."""

cimport cython
from libc.string cimport memcmp, memcpy

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport readable_ints
from pipm.kernels.sparse.matrix cimport SparseMatrix

cdef int ENTRIES_PER_ZERO = 12  # that a column may be padded with, to update others in one run


@cython.final
cdef class BlockPattern:
    """The symbolic factorization of a block. `lower` has a column for each pivot and a row for each
    pivot and link. `unknowns` has each pivot's column in the block, or the complement of its row.
    """

    def __init__(self, SparseMatrix lower, unknowns, int leaves):
        cdef SparseMatrix upper = lower.transpose()
        cdef Arena arena = Arena(), scratch = Arena()
        cdef int k, size = lower.columns
        cdef int* start = arena.ints(size + 1)
        cdef int* tail_start = arena.ints(size + 2)
        cdef int* parent = scratch.ints(size, -1)
        cdef int* cursor = scratch.ints(size)
        trace_rows(upper, parent, start + 1, NULL)
        relax(parent, start + 1, leaves, size)
        for k in range(size):
            cursor[k] = start[k]
            start[k + 1] += start[k]
        cdef int* index = arena.ints(start[size])
        trace_rows(upper, parent, cursor, index)
        for k in reversed(range(leaves, size)):
            if cursor[k] < start[k + 1]:
                memcpy(index + start[k] + 1, index + start[k + 1],
                       (start[k + 2] - start[k + 1]) * sizeof(int))
        self.arena, self.given = arena, (lower, unknowns)
        self.p = Pattern(
            leaves, size, lower.rows - size, readable_ints(unknowns, size), lower.start,
            lower.index, start, index, tail_start, NULL,
        )
        self.p.tails = list_tails(&self.p, tail_start, arena)
        self.filled = start[size] - start[leaves]
        self.stored = self.filled + 2 * size - leaves


cdef int trace_rows(SparseMatrix upper, int* parent, int* cursor, int* index) except -1:
    """Counts the entries of each column of the factor, and lists them if there is an `index`.

    A row has entries on the paths of the elimination tree from the matrix's up to its diagonal.
    """
    cdef Arena scratch = Arena()
    cdef int* latest = scratch.ints(upper.rows, -1)
    cdef int row, p, k
    for row in range(upper.columns):
        for p in range(upper.start[row], upper.start[row + 1]):
            k = upper.index[p]
            while k < min(row, upper.rows) and latest[k] != row:
                if index:
                    index[cursor[k]] = row
                cursor[k] += 1
                if parent[k] < 0:
                    parent[k] = row
                latest[k], k = row, parent[k]
    return 0


cdef void relax(const int* parent, int* count, int leaves, int size) noexcept:
    """Gives a column all the rows of the next, its parent, where that takes few zeros."""
    cdef int k
    for k in reversed(range(leaves, size)):
        if parent[k] == k + 1 < size and count[k + 1] < count[k] + count[k] // ENTRIES_PER_ZERO:
            count[k] = count[k + 1] + 1


cdef LaneTail* list_tails(const Pattern* p, int* tail_start, Arena arena) except NULL:
    cdef int j, k, q, first, rows = p.size + 1
    cdef LaneTail* tails = <LaneTail*>arena.zeros(p.start[p.size], sizeof(LaneTail))
    cdef Arena scratch = Arena()
    cdef int* filled = scratch.ints(rows)
    for k in range(p.size):
        for q in range(p.start[k], end_of_tails(p, k)):
            tail_start[min(p.index[q], p.size) + 1] += 1
    for j in range(rows):
        tail_start[j + 1] += tail_start[j]
    for k in range(p.size):
        for q in range(p.start[k], end_of_tails(p, k)):
            j = min(p.index[q], p.size)
            tails[tail_start[j] + filled[j]] = LaneTail(k, q, 1)
            filled[j] += 1
    for j in range(rows):
        first = tail_start[j]
        for q in range(first + 1, tail_start[j + 1]):
            if q - first < LONGEST_RUN and have_same_rows(p, tails[first], tails[q]):
                tails[first].run += 1
            else:
                first = q
    return tails


cdef int end_of_tails(const Pattern* p, int column) noexcept:
    """Just after its first entry for a link."""
    cdef int q = p.start[column + 1]
    while q > p.start[column] + 1 and p.index[q - 2] >= p.size:
        q -= 1
    return q


cdef inline bint have_same_rows(const Pattern* p, LaneTail a, LaneTail b) noexcept:
    cdef int count = p.start[a.source + 1] - a.begin
    return count == p.start[b.source + 1] - b.begin and not memcmp(
        p.index + a.begin, p.index + b.begin, count * sizeof(int)
    )
