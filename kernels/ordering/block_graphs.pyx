"""The blocks of a graph that only linking nodes join, each as a graph of its own."""

import numpy as np

from pipm.kernels.ordering.structure import sorted_by_block

cimport cython
from libc.stdint cimport uint64_t

from pipm.kernels.ordering.graph cimport Graph
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport readable_ints, writable_ints


@cython.final
cdef class BlockGraphs:
    """`members` lists the nodes by block from `starts`, and the linking ones (block -1) last.

    Blocks with the same `keys` have the same edges, among their nodes in order and to the linking
    ones, unless by a chance of 2^-64. `apart` tells that no edge joins two blocks.
    """

    cdef readonly object blocks, members, starts, keys
    cdef readonly bint apart
    cdef Graph graph
    cdef Arena arena
    cdef const int* block
    cdef const int* member
    cdef const int* start
    cdef int* place  # of each node in its block
    cdef int count

    def __init__(self, Graph graph, blocks, int count):
        self.graph, self.blocks, self.count, self.arena = graph, blocks, count, Arena()
        self.members, self.starts = sorted_by_block(blocks, count)
        self.block, self.member = readable_ints(blocks, graph.size), readable_ints(self.members, 0)
        self.start, self.place = readable_ints(self.starts, 0), self.arena.ints(graph.size)
        self.keys, self.apart = np.zeros(count, np.uint64), True
        cdef uint64_t[::1] key = self.keys
        cdef uint64_t edge
        cdef int b, k, p, node, other
        with nogil:
            for b in range(count + 1):
                for k in range(self.start[b], self.start[b + 1]):
                    self.place[self.member[k]] = k - self.start[b]
            for node in range(graph.size):
                b = self.block[node]
                for p in range(graph.start[node], graph.start[node + 1] if b >= 0 else 0):
                    other = graph.neighbour[p]
                    self.apart &= self.block[other] == b or self.block[other] < 0
                    edge = (<uint64_t>self.place[node] << 32) + 2 * <uint64_t>self.place[other]
                    key[b] += mixed(edge + (self.block[other] < 0))
                if b >= 0:
                    key[b] += mixed(~<uint64_t>self.place[node])

    def graph_of(self, const int[::1] chosen):
        """Of these blocks in turn, and then of the linking nodes that they touch; and how many."""
        cdef Arena scratch = Arena()
        cdef Graph graph = self.graph
        cdef int links = self.start[self.count + 1] - self.start[self.count]
        cdef int* link_place = scratch.ints(links)  # first, the edges of each
        cdef int b, k, p, node, other, first = 0, size = 0, touched = 0, entries = 0
        for b in chosen:
            size += self.start[b + 1] - self.start[b]
            for k in range(self.start[b], self.start[b + 1]):
                for p in range(graph.start[self.member[k]], graph.start[self.member[k] + 1]):
                    other = graph.neighbour[p]
                    entries += 1
                    if self.block[other] < 0:
                        link_place[self.place[other]] += 1
        indptr = np.zeros(size + links + 2, np.int32)
        cdef int* cursor = writable_ints(indptr, 0) + 1
        for k in range(links):
            if link_place[k]:
                cursor[size + touched] = entries
                entries += link_place[k]
                link_place[k] = size + touched
                touched += 1
        indices = np.empty(entries, np.int32)
        cdef int* neighbour = writable_ints(indices, 0)
        node = entries = 0
        for b in chosen:
            first = node
            for k in range(self.start[b], self.start[b + 1]):
                for p in range(graph.start[self.member[k]], graph.start[self.member[k] + 1]):
                    other = graph.neighbour[p]
                    if self.block[other] < 0:
                        neighbour[entries] = other = link_place[self.place[other]]
                        neighbour[cursor[other]] = node
                        cursor[other] += 1
                    else:
                        neighbour[entries] = first + self.place[other]
                    entries += 1
                cursor[node] = entries
                node += 1
        return Graph(indptr[:size + touched + 1], indices), touched


cdef inline uint64_t mixed(uint64_t bits) noexcept nogil:
    """The finalizer of Steele, Lea and Flood's SplitMix."""
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


def without_links(Graph graph, blocks):
    """The graph without the edges of the linking nodes (block -1), and their edges to the others
    as the starts and the indices of a column for each."""
    cdef const int* block = readable_ints(blocks, graph.size)
    links = np.flatnonzero(blocks < 0)
    arrays = [
        np.zeros(size, np.int32)
        for size in (graph.size + 1, graph.entries, len(links) + 1, graph.entries // 2)
    ]
    cdef int* ends[2]
    cdef int* out[2]
    cdef int counts[2]
    cdef int node, p, side
    for side in range(2):
        ends[side] = writable_ints(arrays[2 * side], 0) + 1
        out[side], counts[side] = writable_ints(arrays[2 * side + 1], 0), 0
    with nogil:
        for node in range(graph.size):
            side = block[node] < 0
            for p in range(graph.start[node], graph.start[node + 1]):
                if block[graph.neighbour[p]] >= 0:
                    out[side][counts[side]] = graph.neighbour[p]
                    counts[side] += 1
            ends[0][node] = counts[0]
            if side:
                ends[1][0] = counts[1]
                ends[1] += 1
    return Graph(arrays[0], arrays[1][:counts[0]]), (arrays[2], arrays[3][:counts[1]])
