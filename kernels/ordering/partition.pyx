"""Coarsening and searching of the graph that is partitioned among ranks.

A graph is a symmetric matrix of edge weights. It has no loops.
"""

import numpy as np

from pipm.kernels.sparse.matrix cimport SparseMatrix


def count_edges(SparseMatrix A, SparseMatrix Q):
    """For each unknown of [Q A'; A 0], its entries off the diagonal."""
    degrees = np.zeros(A.columns + A.rows, np.int32)
    cdef int[::1] degree = degrees
    cdef int j, p
    with nogil:
        for j in range(A.columns):
            degree[j] = A.start[j + 1] - A.start[j]
            for p in range(Q.start[j], Q.start[j + 1]):
                degree[j] += Q.index[p] != j
        for p in range(A.nnz):
            degree[A.columns + A.index[p]] += 1
    return degrees


cdef struct Edges:
    const int* vertex  # of each unknown
    const double* edge_costs
    int* cursor
    int* index  # NULL while counting
    double* value


cdef inline void add_edge(Edges* edges, int v, int other) noexcept nogil:
    if edges.index:
        edges.index[edges.cursor[v]] = other
        edges.value[edges.cursor[v]] = min(edges.edge_costs[v], edges.edge_costs[other])
    edges.cursor[v] += 1


cdef void add_edges(SparseMatrix A, SparseMatrix Q, Edges* edges) noexcept nogil:
    cdef int j, p, v, other
    for j in range(A.columns):
        v = edges.vertex[j]
        if v < 0:
            continue
        for p in range(Q.start[j], Q.start[j + 1]):
            other = edges.vertex[Q.index[p]]
            if other >= 0 and other != v:
                add_edge(edges, v, other)
        for p in range(A.start[j], A.start[j + 1]):
            other = edges.vertex[A.columns + A.index[p]]
            if other >= 0:
                add_edge(edges, v, other)
                add_edge(edges, other, v)


def saddle_graph(
    SparseMatrix A, SparseMatrix Q, const int[::1] vertex, const double[::1] edge_costs
):
    """The graph of [Q A'; A 0] on the unknowns whose `vertex` is not negative.

    An edge weighs the smaller of its vertices' `edge_costs`.
    """
    cdef int size = edge_costs.shape[0]
    indptr = np.zeros(size + 2, np.int32)
    cdef int[::1] start = indptr
    cdef Edges edges
    # Counted two places on, so that advancing the cursors leaves the starts behind.
    if size:
        edges = Edges(&vertex[0], &edge_costs[0], &start[2], NULL, NULL)
        add_edges(A, Q, &edges)
    np.cumsum(indptr, out=indptr)
    indices, data = np.empty(start[size + 1], np.int32), np.empty(start[size + 1])
    cdef int[::1] index = indices
    cdef double[::1] value = data
    if index.shape[0]:
        edges.cursor, edges.index, edges.value = &start[1], &index[0], &value[0]
        with nogil:
            add_edges(A, Q, &edges)
    return SparseMatrix(size, indptr[:size + 1], indices, data)


def cluster(SparseMatrix graph, const double[::1] weights, double limit, int passes):
    """(labels, count): each vertex joins the cluster that holds it most strongly and has room.

    Vertices without edges are clustered with the next ones of their kind.
    """
    labels = np.arange(graph.columns, dtype=np.int32)
    cdef int[::1] label = labels, seen = np.empty(graph.columns + 1, np.int32)
    cdef double[::1] load = np.array(weights), pull = np.zeros(graph.columns)
    cdef int v, p, k, count = 0, best, lonely
    cdef double strongest
    with nogil:
        for _ in range(passes):
            lonely = -1
            for v in range(graph.columns):
                count = 0
                for p in range(graph.start[v], graph.start[v + 1]):
                    seen[count] = k = label[graph.index[p]]
                    count += pull[k] == 0
                    pull[k] += graph.value[p]
                best = label[v]
                load[best] -= weights[v]
                strongest = pull[best]
                for p in range(count):
                    k = seen[p]
                    if pull[k] > strongest and load[k] + weights[v] <= limit:
                        best, strongest = k, pull[k]
                    pull[k] = 0
                if not count:
                    if lonely >= 0 and load[lonely] + weights[v] <= limit:
                        best = lonely
                    lonely = best
                label[v] = best
                load[best] += weights[v]
        seen[:] = -1
        count = 0
        for v in range(graph.columns):
            if seen[label[v]] < 0:
                seen[label[v]] = count
                count += 1
            label[v] = seen[label[v]]
    return labels, count


def contract(SparseMatrix graph, const int[::1] label, int count):
    """The graph of the labels, without the vertices that have a negative one."""
    indptr = np.zeros(count + 1, np.int32)
    indices, data = np.empty(graph.nnz, np.int32), np.empty(graph.nnz)
    cdef int[::1] start = indptr, index = indices, following = np.empty(graph.columns, np.int32)
    cdef int[::1] first = np.full(count, -1, np.int32), place = np.full(count, -1, np.int32)
    cdef double[::1] value = data
    cdef int v, p, k, other, end = 0
    with nogil:
        for v in range(graph.columns - 1, -1, -1):
            if label[v] >= 0:
                following[v], first[label[v]] = first[label[v]], v
        for k in range(count):
            v = first[k]
            while v >= 0:
                for p in range(graph.start[v], graph.start[v + 1]):
                    other = label[graph.index[p]]
                    if other < 0 or other == k:
                        continue
                    if place[other] < start[k]:
                        place[other], index[end], value[end] = end, other, 0
                        end += 1
                    value[place[other]] += graph.value[p]
                v = following[v]
            start[k + 1] = end
    return SparseMatrix(count, indptr, indices[:end], data[:end])


def band(
    SparseMatrix graph,
    const signed char[::1] side,
    const double[::1] weights,
    double[::1] allowance,
    double growth,
):
    """(vertices, anchored): the surroundings of the cut between the sides 0 and 1.

    The vertices that are not anchored weigh at most the allowance of their side, number at most
    `growth` times those at the cut, and have all their neighbours in the band.
    """
    vertices, anchors = np.empty(graph.columns, np.int32), np.ones(graph.columns, np.uint8)
    cdef int[::1] queue = vertices
    cdef unsigned char[::1] anchored = anchors, queued = np.zeros(graph.columns, np.uint8)
    cdef int v, p, head = 0, end = 0
    cdef double room
    with nogil:
        for v in range(graph.columns):
            for p in range(graph.start[v], graph.start[v + 1]):
                if side[graph.index[p]] != side[v]:
                    queue[end], queued[v] = v, True
                    end += 1
                    break
        room = growth * end
        while head < end and room > 0:
            v = queue[head]
            if weights[v] <= allowance[side[v]]:
                allowance[side[v]] -= weights[v]
                anchored[head], room = False, room - 1
                for p in range(graph.start[v], graph.start[v + 1]):
                    if not queued[graph.index[p]]:
                        queue[end], queued[graph.index[p]] = graph.index[p], True
                        end += 1
            head += 1
    return vertices[:end], anchors[:end].view(bool)
