"""Which columns of the saddle matrix can be eliminated before it is factored."""

import numpy as np

cimport cython

from pipm.kernels.runtime.buffers cimport length, readable, readable_ints, writable, writable_ints
from pipm.kernels.sparse.matrix cimport SparseMatrix

cdef enum Role:
    ABSENT
    SINGLETON  # has one entry, so it goes to the diagonal of its row
    ELIMINABLE
    COUPLED  # must be kept: Q ties it to others, or it is linking


@cython.final
cdef class Roles:
    """Of the given columns (None: all). `definite` tells that Q couples none of them.

    `singletons`, `eliminable` and `coupled` list columns, `kept` the coupled ones and all rows.
    """

    cdef readonly object lengths, singletons, eliminable, coupled, kept
    cdef readonly bint definite

    def __init__(self, SparseMatrix A, SparseMatrix Q, columns, linking):
        cdef Py_ssize_t j, k, n = A.columns
        cdef int counts[4]
        cdef int* lists[4]
        roles, self.lengths = bytearray(n + 1), np.empty(n)
        cdef unsigned char* role = roles
        cdef double* entries = writable(self.lengths, n)
        cdef const int* chosen = NULL
        cdef const int* links = readable_ints(linking, 0)
        self.definite, counts = True, [0, 0, 0, 0]
        if columns is not None:
            chosen = readable_ints(columns, 0)
        for k in range(length(columns) if chosen else n):
            j = chosen[k] if chosen else k
            role[j] = SINGLETON if A.start[j + 1] - A.start[j] == 1 else ELIMINABLE
            if Q is not None and is_coupled(Q, j):
                role[j], self.definite = COUPLED, False
        for k in range(length(linking)):
            role[min(links[k], n)] = COUPLED
        for j in range(n):
            entries[j] = A.start[j + 1] - A.start[j]
            counts[role[j]] += 1
        self.singletons = np.empty(counts[<int>SINGLETON], np.int32)
        self.eliminable = np.empty(counts[<int>ELIMINABLE], np.int32)
        self.kept = np.empty(counts[<int>COUPLED] + A.rows, np.int32)
        self.coupled = self.kept[:counts[<int>COUPLED]]
        lists[<int>SINGLETON] = writable_ints(self.singletons, 0)
        lists[<int>ELIMINABLE] = writable_ints(self.eliminable, 0)
        lists[<int>COUPLED] = writable_ints(self.kept, 0)
        for j in range(n + A.rows):
            k = role[j] if j < n else <int>COUPLED
            if k != ABSENT:
                lists[k][0] = j
                lists[k] += 1


cdef inline bint is_coupled(SparseMatrix Q, Py_ssize_t j) noexcept:
    cdef Py_ssize_t count = Q.start[j + 1] - Q.start[j]
    return count > 1 or (count == 1 and Q.index[Q.start[j]] != j)


def row_lengths(SparseMatrix A, columns):
    """In the given columns."""
    result = np.zeros(A.rows)
    cdef double* entries = writable(result, A.rows)
    cdef const int* chosen = readable_ints(columns, 0)
    cdef Py_ssize_t k, p
    for k in range(length(columns)):
        for p in range(A.start[chosen[k]], A.start[chosen[k] + 1]):
            entries[A.index[p]] += 1
    return result


def clique_sizes(lengths):
    """Their sum, half the sum of their squares, and the largest."""
    cdef const double* size = readable(lengths, 0)
    cdef double total = 0, squares = 0, most = 0
    cdef Py_ssize_t k
    for k in range(length(lengths)):
        total, squares, most = total + size[k], squares + size[k] * size[k], max(most, size[k])
    return total, squares / 2, most


def pivot_signs(order, kept, int columns):
    """The kept unknowns in that order, and the signs of their pivots: negative for the columns."""
    cdef Py_ssize_t k, size = length(order)
    result = np.empty(size, np.int32), np.empty(size)
    cdef const int* place = readable_ints(order, size)
    cdef const int* unknown = readable_ints(kept, size)
    cdef int* ordered = writable_ints(result[0], size)
    cdef double* sign = writable(result[1], size)
    for k in range(size):
        ordered[k] = unknown[place[k]]
        sign[k] = -1 if ordered[k] < columns else 1
    return result
