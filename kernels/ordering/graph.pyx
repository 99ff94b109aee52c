"""The adjacency graph of a symmetric matrix."""

import numpy as np

from pipm.kernels.runtime.deadline import Stopped

from libc.limits cimport INT_MAX
from libc.string cimport memcmp

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport length, readable_ints, writable_ints
from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.runtime.zeros cimport zero_ints
from pipm.kernels.sparse.matrix cimport SparseMatrix

# Reading the clock once in this many nodes costs nothing.
cdef enum:
    POLL_NODES = 64
    GRAPH_EFFORT = 10  # an entry of a clique is visited about so often

# Copying the cliques without their repeats pays only if no more than this share remains.
cdef double MOST_DISTINCT = 0.75


cdef class Graph:
    """Each edge is listed at both its ends, in no particular order. There are no loops."""

    def __init__(self, indptr, indices):
        self.indptr, self.indices, self.size = indptr, indices, length(indptr) - 1
        self.start = readable_ints(indptr, 1)
        self.entries = self.start[self.size]
        self.neighbour = readable_ints(indices, self.entries)


cdef inline Py_ssize_t append_unseen(
    SparseMatrix matrix, int column, int node, int* seen_by, int* out, Py_ssize_t count
) noexcept nogil:
    cdef const int* index = matrix.index
    cdef Py_ssize_t p
    cdef int other
    for p in range(matrix.start[column], matrix.start[column + 1]):
        # Without a branch, which would be mispredicted half the time.
        other = index[p]
        out[count] = other
        count += seen_by[other] != node
        seen_by[other] = node
    return count


cdef SparseMatrix without_repeats(SparseMatrix cliques):
    """A column with the pattern of the one before, as in a cone, adds no edge."""
    cdef const int* start = cliques.start
    cdef Py_ssize_t j, size, count = 0
    columns = np.empty(cliques.columns, np.int32)
    cdef int* kept = writable_ints(columns, 0)
    released = release_for(cliques.nnz)
    for j in range(cliques.columns):
        size = start[j + 1] - start[j]
        kept[count] = j
        count += not (j and 0 < size == start[j] - start[j - 1]) or 0 != memcmp(
            cliques.index + start[j], cliques.index + start[j - 1], size * sizeof(int)
        )
    reacquire(released)
    if count > MOST_DISTINCT * cliques.columns:
        return cliques
    return cliques.take_columns(columns[:count])


def symmetric_graph(
    SparseMatrix lower, SparseMatrix cliques, double max_entries, Deadline deadline
):
    """The graph of lower + lower' + cliques cliques', or None if it has too many entries."""
    cliques = without_repeats(cliques)
    cdef SparseMatrix upper = lower.transpose(), cliques_of = cliques.transpose()
    cdef int size = lower.rows, node = 0
    cdef Py_ssize_t p, begin, room, count = 0
    cdef Arena arena = Arena()
    cdef int* seen_by = arena.ints(size, -1)
    cdef bint stopped = False
    max_entries = min(max_entries, <double>INT_MAX - size - 1)
    indptr = zero_ints(size + 1)
    indices = np.empty(2 * <Py_ssize_t>lower.nnz + 4 * <Py_ssize_t>cliques.nnz + size + 1, np.int32)
    cdef int* start = writable_ints(indptr, 0)
    cdef int* neighbour
    while node < size:
        if count + size >= len(indices):
            grown = np.empty(2 * len(indices), np.int32)
            grown[:count] = indices[:count]
            indices = grown
        neighbour, room = writable_ints(indices, 0), len(indices)
        released = release_for(lower.nnz + GRAPH_EFFORT * <Py_ssize_t>cliques.nnz)
        while node < size and count + size < room and count <= max_entries:
            seen_by[node], begin = node, count
            count = append_unseen(lower, node, node, seen_by, neighbour, count)
            count = append_unseen(upper, node, node, seen_by, neighbour, count)
            for p in range(cliques_of.start[node], cliques_of.start[node + 1]):
                count = append_unseen(
                    cliques, cliques_of.index[p], node, seen_by, neighbour, count
                )
                if count - begin == size - 1:
                    break
            node += 1
            start[node] = count
            if node % POLL_NODES == 0 and deadline.expired():
                stopped = True
                break
        reacquire(released)
        if stopped:
            raise Stopped
        if count > max_entries:
            return None
    return Graph(indptr, indices[:count])
