"""The elimination tree and the factor's column counts, in time near linear in the graph."""

import numpy as np

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport readable_ints
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.ordering.graph cimport Graph


cdef class EliminationTree:
    """The tree of an ordering, renumbered in postorder, which changes no fill.

    The last `linking` nodes are not eliminated. Together they act as the root of every tree.
    `nnz` and `work` are the entries and flops of the factor, the dense linking block included.
    """

    def __init__(self, Graph graph, pivot_order, int linking):
        cdef int size = graph.size, interior = size - linking, k
        cdef const int* order = readable_ints(pivot_order, size)
        cdef Arena scratch = Arena()
        self.arena, self.size, self.interior = Arena(), size, interior
        self.order = self.arena.ints(size)
        self.parent = self.arena.ints(size)
        self.below = self.arena.ints(size + 1)
        cdef int* position = scratch.ints(size)
        cdef int* parent = scratch.ints(size)
        cdef int* renumbered = scratch.ints(size + 1)
        cdef int* spare = scratch.ints(size + 1)
        released = release_for(graph.entries)
        for k in range(size):
            position[order[k]] = k
        if interior:
            find_parents(graph, order, position, interior, parent, spare)
        postorder(parent, interior, renumbered, spare)
        for k in range(interior):
            self.order[renumbered[k]] = order[k]
            self.parent[renumbered[k]] = renumbered[parent[k]]
            position[order[k]] = renumbered[k]
        for k in range(interior, size):
            self.order[k] = order[k]
        count_columns(self, graph, position, renumbered, spare)
        for k in range(interior):
            self.nnz += self.below[k] + 1
            self.work += (self.below[k] + 1.0) * (self.below[k] + 1.0)
        self.nnz += linking * (linking + <long long>1) // 2
        reacquire(released)

    def nodes(self):
        """By position: the node, its parent, its first descendant, its entries below the pivot."""
        table = np.empty((4, self.interior), np.int32)
        cdef int[:, ::1] rows = table
        cdef int k
        for k in range(self.interior):
            rows[0, k], rows[1, k], rows[2, k] = self.order[k], self.parent[k], k
            rows[3, k] = self.below[k]
        for k in range(self.interior):
            if self.parent[k] < self.interior:
                rows[2, self.parent[k]] = min(rows[2, self.parent[k]], rows[2, k])
        return table


cdef void find_parents(
    Graph graph, const int* order, const int* position, int interior, int* parent, int* shortcut
) noexcept nogil:
    """Each column adopts the current roots of the trees of its earlier neighbours."""
    cdef int k, p, node, above
    for k in range(interior):
        parent[k] = shortcut[k] = interior
        for p in range(graph.start[order[k]], graph.start[order[k] + 1]):
            node = position[graph.neighbour[p]]
            while node < k:
                above = shortcut[node]
                shortcut[node] = k
                if above == interior:
                    parent[node] = k
                node = above


cdef void postorder(const int* parent, int root, int* renumbered, int* span) noexcept nogil:
    """Hands each subtree a range of numbers, from the top down. Siblings keep their order."""
    cdef int k, end
    for k in range(root + 1):
        span[k] = 1
    for k in range(root):
        span[parent[k]] += span[k]
    # Once a node is numbered, its `span` becomes the end of the range left for its children.
    renumbered[root] = span[root] = root
    for k in range(root - 1, -1, -1):
        end = span[parent[k]]
        span[parent[k]] -= span[k]
        renumbered[k] = span[k] = end - 1


cdef void count_columns(
    EliminationTree tree, Graph graph, const int* position, int* latest, int* merged
) noexcept nogil:
    """Counts the rows whose subtree holds each column (Gilbert, Ng and Peyton).

    A row's subtree is the union of the paths from its entries up to its diagonal. So it puts +1
    on each entry, and -1 on the diagonal and where consecutive paths meet; sums over subtrees of
    these marks are the counts.
    """
    cdef int* below = tree.below
    cdef int k, p, row, meeting, root = tree.interior
    for k in range(tree.size + 1):
        latest[k], merged[k] = -1, k
    for k in range(root):
        for p in range(graph.start[tree.order[k]], graph.start[tree.order[k] + 1]):
            row = position[graph.neighbour[p]]
            if row < k:
                continue
            meeting = latest[row]
            if meeting < 0:
                meeting = min(row, root)
            while merged[meeting] != meeting:
                merged[meeting] = merged[merged[meeting]]
                meeting = merged[meeting]
            below[k] += 1
            below[meeting] -= 1
            latest[row] = k
        merged[k] = tree.parent[k]
        below[tree.parent[k]] += below[k]
