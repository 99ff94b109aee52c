"""The ratio tests of many lines of the tableau at once, where those lines share their tails.

A triangular solve is a graph: each node's line is a combination of its children's, and a leaf is
one variable. Along a chain the lines are long, but each is nearly a multiple of the next. So a line
is kept as a few multiples of bundles: disjoint sets of variables that move in fixed proportions, of
which only the first to block matters. Bundles merge as soon as only one line in use tells them
apart. On a chain, with any side branches, all tests together then take linear time.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.stdlib cimport calloc, free

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.sparse.matrix cimport SparseMatrix
from pipm.kernels.vertex.ratio_tests cimport smallest_pivot

cdef enum:
    MOST_BUNDLES = 16  # in a line; this bounds the cost where nothing is shared
    FAILED = -1  # in place of a line's size

cdef double CANCELLED = 1e-14  # of its terms: a sum that is what rounding has left of a zero


cdef struct Blocker:
    double room, rate  # it blocks at room / rate; a rate of 0 never does


cdef struct Bundle:
    Blocker[2] first  # for a positive multiple, and a negative one
    int lines  # that hold it
    double total, terms  # of its multiple in the line that is being gathered


cdef struct Term:
    int bundle
    double multiple


cdef struct Node:
    Term* line
    int size
    int waiting, users  # the children and the parents that are still to come


def shared_ratios(SparseMatrix graph, const double[:, ::1] rooms, const int[::1] wanted):
    """The longest steps along the lines of the wanted nodes, and against them; NaN where unknown.

    A column of `graph` has a node's children, which have lower numbers. The first nodes are the
    variables, with their `rooms` for a positive entry and a negative one.
    """
    heights = heights_of(graph, wanted)
    order = np.argsort(-heights, kind="stable")[: np.count_nonzero(heights >= 0)].astype(np.int32)
    return Lines(graph, rooms).steps(order, graph.take_columns(order).transpose())[:, wanted]


cdef object heights_of(SparseMatrix graph, const int[::1] wanted):
    """The longest way up to a wanted node, or -1 for a node that is left out.

    So is one with many children in common with others, since it would keep all their lines in use.
    """
    heights = np.full(graph.columns, -1, np.int32)
    cdef int[::1] height = heights, parents = np.zeros(graph.columns, np.int32)
    cdef unsigned char[::1] left_out = np.zeros(graph.columns, np.uint8)
    cdef int u, p, shared
    with nogil:
        for p in range(wanted.shape[0]):
            height[wanted[p]] = 0
        for u in range(graph.columns - 1, -1, -1):
            for p in range(graph.start[u], graph.start[u + 1] if height[u] == 0 else 0):
                height[graph.index[p]] = 0
                parents[graph.index[p]] += 1
        for u in range(graph.columns):
            shared = 0
            for p in range(graph.start[u], graph.start[u + 1]):
                shared += parents[graph.index[p]] > 1
                left_out[u] |= left_out[graph.index[p]]
            left_out[u] |= shared > MOST_BUNDLES
            height[u] = -1
        for p in range(wanted.shape[0]):
            height[wanted[p]] = -1 if left_out[wanted[p]] else 0
        for u in range(graph.columns - 1, -1, -1):
            for p in range(graph.start[u], graph.start[u + 1] if height[u] >= 0 else 0):
                height[graph.index[p]] = max(height[graph.index[p]], height[u] + 1)
    return heights


cdef inline void absorb(Blocker* first, Bundle* bundle, double multiple) noexcept nogil:
    """Of two that block together, the faster is kept."""
    cdef Blocker other
    cdef int way
    for way in range(2):
        other = bundle.first[way ^ (multiple < 0)]
        other.rate *= fabs(multiple)
        if other.room * first[way].rate < first[way].room * other.rate or (
            other.room * first[way].rate == first[way].room * other.rate
            and other.rate > first[way].rate
        ) or not isfinite(other.rate):
            first[way] = other


@cython.final
cdef class Lines(Arena):
    cdef SparseMatrix graph
    cdef Node* nodes
    cdef Bundle* bundles
    cdef Term* gathered
    cdef int variables

    def __init__(self, SparseMatrix graph, const double[:, ::1] rooms):
        cdef int j, way
        self.graph, self.variables = graph, rooms.shape[1]
        self.nodes = <Node*>self.zeros(graph.columns, sizeof(Node))
        self.bundles = <Bundle*>self.zeros(self.variables, sizeof(Bundle))
        self.gathered = <Term*>self.zeros(self.variables, sizeof(Term))
        for j in range(self.variables):
            for way in range(2):
                if rooms[way, j] < INFINITY:
                    self.bundles[j].first[way].room = rooms[way, j]
                    self.bundles[j].first[way].rate = 1

    cdef object steps(self, const int[::1] order, SparseMatrix parents):
        """`order` has the highest nodes first, and numbers the rows of `parents`.

        The lowest node that is ready goes next, so side branches end before a chain goes on.
        """
        steps = np.full((2, self.graph.columns), NAN)
        cdef double[:, ::1] step = steps
        cdef int[::1] ready = np.empty(order.shape[0], np.int32)
        cdef int k, u, p, top = 0
        with nogil:
            for k in range(order.shape[0]):
                u = order[k]
                self.nodes[u].waiting = self.graph.start[u + 1] - self.graph.start[u]
                self.nodes[u].users = parents.start[u + 1] - parents.start[u]
                ready[top] = u
                top += self.nodes[u].waiting == 0
            while top:
                top -= 1
                u = ready[top]
                self.gather(u)
                if self.nodes[u].size != FAILED:
                    self.test(self.nodes + u, &step[0, u], &step[1, u])
                if self.nodes[u].users == 0:
                    self.release(self.nodes + u)
                for p in range(parents.start[u], parents.start[u + 1]):
                    k = order[parents.index[p]]
                    self.nodes[k].waiting -= 1
                    if self.nodes[k].waiting == 0:
                        ready[top], top = k, top + 1
        return steps

    cdef void gather(self, int u) noexcept nogil:
        cdef Node* node = self.nodes + u
        cdef Node* child
        cdef Bundle* bundle
        cdef int k, p, size = 0, count = 0
        cdef bint failed = False
        cdef double term
        if u < self.variables:
            self.gathered[0].bundle, count = u, 1
            self.bundles[u].total = self.bundles[u].terms = 1
        for p in range(self.graph.start[u], self.graph.start[u + 1]):
            child = self.nodes + self.graph.index[p]
            failed |= child.size == FAILED
            if child.size > 1:
                child.size = self.merge(child.line, child.size)
            for k in range(child.size):
                bundle = self.bundles + child.line[k].bundle
                term = self.graph.value[p] * child.line[k].multiple
                if term != 0 and bundle.terms == 0:
                    self.gathered[count].bundle, count = child.line[k].bundle, count + 1
                bundle.total, bundle.terms = bundle.total + term, bundle.terms + fabs(term)
        for k in range(count):
            bundle = self.bundles + self.gathered[k].bundle
            failed |= not isfinite(bundle.terms)
            if fabs(bundle.total) > CANCELLED * bundle.terms:
                self.gathered[size].bundle = self.gathered[k].bundle
                self.gathered[size].multiple, size = bundle.total, size + 1
                bundle.lines += 1
            bundle.total = bundle.terms = 0
        for p in range(self.graph.start[u], self.graph.start[u + 1]):
            child = self.nodes + self.graph.index[p]
            child.users -= 1
            if child.users == 0:
                self.release(child)
        size = self.merge(self.gathered, size)
        if not failed and size <= MOST_BUNDLES:
            node.line = <Term*>calloc(size + 1, sizeof(Term))
        node.size = FAILED if node.line == NULL else size
        for k in range(size):
            if node.line == NULL:
                self.bundles[self.gathered[k].bundle].lines -= 1
            else:
                node.line[k] = self.gathered[k]

    cdef int merge(self, Term* line, int size) noexcept nogil:
        """Makes one bundle of those that no other line holds. Returns the new size."""
        cdef Blocker[2] first
        cdef int k, kept = 0, merged = -1
        first[0].room = first[0].rate = first[1].room = first[1].rate = 0
        for k in range(size):
            if self.bundles[line[k].bundle].lines == 1:
                merged = line[k].bundle
                absorb(first, self.bundles + merged, line[k].multiple)
            else:
                line[kept], kept = line[k], kept + 1
        if merged >= 0:
            self.bundles[merged].first = first
            line[kept].bundle, line[kept].multiple = merged, 1
        return kept + (merged >= 0)

    cdef void test(self, Node* node, double* along, double* against) noexcept nogil:
        """A blocker that a ratio test would overlook hides the one that counts."""
        cdef Blocker[2] first
        cdef int k
        first[0].room = first[0].rate = first[1].room = first[1].rate = 0
        for k in range(node.size):
            absorb(first, self.bundles + node.line[k].bundle, node.line[k].multiple)
        along[0], against[0] = length(first[0]), length(first[1])

    cdef void release(self, Node* node) noexcept nogil:
        cdef int k
        for k in range(node.size):
            self.bundles[node.line[k].bundle].lines -= 1
        free(node.line)


cdef inline double length(Blocker blocker) noexcept nogil:
    if blocker.rate == 0:
        return INFINITY
    return blocker.room / blocker.rate if smallest_pivot() < blocker.rate < INFINITY else NAN
