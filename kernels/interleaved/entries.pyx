"""Sorts the entries of the saddle matrix by the blocks of a star."""

import numpy as np

from pipm.kernels.runtime.buffers cimport readable_ints, writable, writable_ints
from pipm.kernels.sparse.matrix cimport SparseMatrix


cdef struct Sorting:
    int columns
    const int* block  # of each unknown
    const int* column_start  # of each block
    const int* row_start
    int* cursor
    int* ends  # NULL while counting
    double* values
    bint apart


def block_entries(SparseMatrix A, SparseMatrix Q, structure):
    """Where each block's entries start, their two unknowns, and their values; None if an entry
    joins two blocks. The diagonal, one triangle and the entries between links are left out.

    A block's unknowns count from 0, with the columns first. A link is the complement of its number.
    """
    blocks, starts = structure.blocks(), np.zeros(structure.block_count + 2, np.int32)
    cdef Sorting s = Sorting(
        A.columns, readable_ints(blocks, A.columns + A.rows),
        readable_ints(structure.column_starts, 0), readable_ints(structure.row_starts, 0),
        writable_ints(starts, 0) + 2, NULL, NULL, True,
    )
    visit(&s, A, Q)
    if not s.apart:
        return None
    np.cumsum(starts, out=starts)
    count = starts[len(starts) - 1]
    ends, values = np.empty(2 * <Py_ssize_t>count, np.int32), np.empty(count)
    s.cursor, s.ends, s.values = s.cursor - 1, writable_ints(ends, 0), writable(values, 0)
    visit(&s, A, Q)
    return starts[:len(starts) - 1], ends.reshape(-1, 2), values


cdef void visit(Sorting* s, SparseMatrix A, SparseMatrix Q) noexcept:
    cdef bint has_hessian = Q is not None
    cdef int j, p
    with nogil:
        for j in range(A.columns):
            for p in range(A.start[j], A.start[j + 1]):
                add(s, j, A.columns + A.index[p], A.value[p])
            if has_hessian:
                for p in range(Q.start[j], Q.start[j + 1]):
                    if Q.index[p] > j:
                        add(s, j, Q.index[p], -Q.value[p])


cdef inline void add(Sorting* s, int first, int second, double value) noexcept nogil:
    cdef int block = max(s.block[first], s.block[second])
    cdef Py_ssize_t place
    if block < 0:
        return
    place = s.cursor[block]
    s.cursor[block] += 1
    if s.ends:
        s.ends[2 * place], s.ends[2 * place + 1] = local(s, first), local(s, second)
        s.values[place] = value
    elif 0 <= min(s.block[first], s.block[second]) < block:
        s.apart = False


cdef inline int local(const Sorting* s, int unknown) noexcept nogil:
    cdef int block = s.block[unknown]
    if block < 0:
        return ~unknown
    if unknown < s.columns:
        return unknown - s.column_start[block]
    return unknown - s.columns - s.row_start[block] + (
        s.column_start[block + 1] - s.column_start[block]
    )
