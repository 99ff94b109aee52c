"""Where the entries of the second-order cones are, and sums over each cone.

A vector over the entries has each cone's head and then its tail. Every rank has a copy of the head
of a cone that spans ranks, and its own part of the tail; the rank with the head's column owns it.
"""

import numpy as np

cimport cython

from pipm.kernels.runtime.buffers cimport writable


@cython.final
cdef class ConeLayout:
    def __init__(self, labels, allgather, reduce):
        """`labels` are those of `ConeRuns` for this rank's columns, in any order. Collective."""
        members = np.flatnonzero(labels)
        own = labels[members].astype(np.int64)
        headless = np.unique(-own[~np.isin(np.abs(own), own[own > 0])])
        shared = np.unique(np.concatenate(allgather(headless)))
        foreign = shared[~np.isin(shared, own)]
        own, members = np.append(own, foreign), np.append(members, np.full(len(foreign), -1))
        last = np.isin(np.abs(own), shared) * np.abs(own).max(initial=0)
        order = np.argsort(2 * (np.abs(own) + last) + (own < 0), kind="stable")
        self.starts = np.append(np.flatnonzero(own[order] > 0), len(own)).astype(np.int32)
        self.columns = members[order].astype(np.int32)
        self.count, self.spanning, self.entries = len(self.starts) - 1, len(shared), len(own)
        self.reduce, self.message = reduce, np.empty(self.spanning)
        cdef const int[::1] start = self.starts, column = self.columns
        self.start, self.column = &start[0], &column[0] if self.entries else NULL

    cdef share(self, double* of_cones):
        """Adds up the ranks' numbers for the spanning cones."""
        if not self.spanning:
            return
        cdef double* message = writable(self.message, self.spanning)
        cdef Py_ssize_t k, first = self.count - self.spanning
        for k in range(self.spanning):
            message[k] = of_cones[first + k]
        self.reduce(self.message, self.spanning)
        for k in range(self.spanning):
            of_cones[first + k] = message[k]

    cdef share_dots(self, const double* a, const double* b, double* of_cones):
        cdef Py_ssize_t k
        for k in range(self.count - self.spanning, self.count):
            of_cones[k] = self.own_dot(k, a, b)
        self.share(of_cones)

    cdef gather(self, const double* of_columns, double* v):
        cdef Py_ssize_t e, k, first = self.count - self.spanning
        with nogil:
            for e in range(self.entries):
                v[e] = of_columns[self.column[e]] if self.column[e] >= 0 else 0
        if not self.spanning:
            return
        cdef double* heads = writable(self.message, self.spanning)
        for k in range(self.spanning):
            heads[k] = v[self.start[first + k]]
        self.reduce(self.message, self.spanning)
        for k in range(self.spanning):
            v[self.start[first + k]] = heads[k]

    cdef void scatter(self, const double* v, double* of_columns) noexcept nogil:
        cdef Py_ssize_t e
        for e in range(self.entries):
            if self.column[e] >= 0:
                of_columns[self.column[e]] = v[e]
