"""Finds a small set of nodes that splits a part of a graph in two.

The graph is coarsened, the coarsest level is cut, and the cut is refined on the way back. A coarse
level of a well-connected graph has no small separator, so the cut may count edges until one shows.
"""

import numpy as np

from pipm.kernels.runtime.deadline import Stopped

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from pipm.kernels.runtime.arena cimport Arena, release
from pipm.kernels.ordering.coarsening cimport Edge, Level, allocate_level, coarsen, random_below
from pipm.kernels.ordering.cuts cimport (
    SEPARATOR,
    Cut,
    Refiner,
    allocate_refiner,
    cut_cost,
    grow_cut,
    is_balanced,
    refine,
    separate,
)
from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.ordering.graph cimport Graph

cdef double LEAST_SHRINKAGE = 0.9  # of a level's nodes; coarsening that keeps more has stalled
cdef double THIN_BORDER = 0.25  # of the weight; a border within it becomes the separator
cdef double LAYER_ALLOWANCE = 2  # a layer is refined if it costs at most this many times the best

cdef enum:
    COARSEST = 40  # nodes
    HEAVIEST_PART = 53  # a node with over one part in this many of the weight grows no more
    FIRST_CUTS = 4  # of the coarsest level
    # Luck on the coarse levels decides the outcome and they cost little, so from this many nodes
    # on, the levels that are this many times smaller are run several times.
    RESTARTED_SIZE = 3000
    RESTART_SHRINKAGE = 30
    RESTARTS = 4


@cython.final
cdef class Bisection:
    cdef Arena arena
    cdef Deadline deadline
    cdef Refiner refiner
    cdef uint64_t random
    cdef int size
    cdef double thin_border

    cdef int divide(self, const Level* graph, Cut* cut, int restart_size) except -1 nogil:
        """Leaves a refined cut, with a separator on the finest level."""
        cdef void** mark = self.arena.memory.last_block
        if self.deadline.expired():
            with gil:
                raise Stopped
        if graph.size <= restart_size:
            self.keep_best(graph, cut, False)
        elif graph.size <= COARSEST or not self.divide_coarser(graph, cut, restart_size):
            self.keep_best(graph, cut, True)
        refine(&self.refiner, graph, cut)
        separate(&self.refiner, graph, cut, 1 if graph.size == self.size else self.thin_border)
        release(&self.arena.memory, mark)
        return 0

    cdef int divide_coarser(self, const Level* graph, Cut* cut, int restart_size) except -1 nogil:
        """Takes the cut of the next level, and returns 0 if there is no such level."""
        cdef Level coarse
        cdef int node, heaviest = max(graph.total // HEAVIEST_PART, 1)
        cdef const int* number = coarsen(self.arena, graph, &coarse, heaviest, &self.random)
        cdef signed char* sides = cut.side
        if coarse.size > LEAST_SHRINKAGE * graph.size:
            return 0
        cut.side = <signed char*>self.arena.zeros(coarse.size, 1)
        self.divide(&coarse, cut, restart_size)
        for node in range(graph.size):
            sides[node] = cut.side[number[node]]
        cut.side = sides
        return 1

    cdef int keep_best(self, const Level* graph, Cut* best, bint coarsest) except -1 nogil:
        """Of several cuts, grown here or from coarser levels. One with a separator goes first."""
        cdef Cut cut
        cdef int trial
        cut.side = <signed char*>self.arena.zeros(graph.size, 1)
        for trial in range(FIRST_CUTS if coarsest else RESTARTS):
            if coarsest:
                grow_cut(&self.refiner, graph, &cut, &self.random)
                refine(&self.refiner, graph, &cut)
                separate(&self.refiner, graph, &cut, self.thin_border)
            else:
                self.divide(graph, &cut, 0)
            if not trial or is_better(&cut, best):
                copy_cut(&cut, best, graph.size)
        return 0

    cdef int try_layers(self, const Level* graph, Cut* best) except -1 nogil:
        """Tries the nodes at one distance from a far end. They find the diagonals of a grid."""
        cdef int* queue = self.arena.ints(graph.size)
        cdef int* depth = self.arena.ints(graph.size)
        cdef int end, node, begin = 0, chosen = 0
        cdef double least = LAYER_ALLOWANCE * cut_cost(best)
        cdef Cut cut, layer
        node = list_layers(graph, random_below(graph.size, &self.random), queue, depth)
        list_layers(graph, node, queue, depth)
        layer.side = <signed char*>self.arena.zeros(graph.size, 1)
        layer.crossing, layer.separated = 0, True
        for end in range(1, graph.size):
            if depth[queue[end]] != depth[queue[begin]]:
                layer.weight = [begin, graph.size - end, end - begin]
                if cut_cost(&layer) < least:
                    least, cut, chosen = cut_cost(&layer), layer, depth[queue[begin]]
                begin = end
        if chosen:
            for node in range(graph.size):
                cut.side[node] = SEPARATOR if depth[node] == chosen else depth[node] > chosen
            refine(&self.refiner, graph, &cut)
            if is_better(&cut, best):
                copy_cut(&cut, best, graph.size)
        return 0


cdef inline bint is_better(const Cut* cut, const Cut* other) noexcept nogil:
    if cut.separated != other.separated and is_balanced(cut) and is_balanced(other):
        return cut.separated
    return cut_cost(cut) < cut_cost(other)


cdef inline void copy_cut(const Cut* source, Cut* target, int size) noexcept nogil:
    cdef signed char* sides = <signed char*>memcpy(target.side, source.side, size)
    target[0] = source[0]
    target.side = sides


cdef int list_layers(const Level* graph, int root, int* queue, int* depth) noexcept nogil:
    """A breadth-first search, which goes on to the other components. Returns its last node."""
    cdef int k, p, node = root, other, count = 1, unseen = 0
    memset(depth, 0, graph.size * sizeof(int))
    queue[0], depth[root] = root, 1
    for k in range(graph.size):
        if k == count:
            while depth[unseen]:
                unseen += 1
            queue[count], depth[unseen] = unseen, depth[node] + 1
            count += 1
        node = queue[k]
        for p in range(graph.start[node], graph.start[node + 1]):
            other = graph.edges[p].node
            if not depth[other]:
                queue[count], depth[other] = other, depth[node] + 1
                count += 1
    return node


cdef int induce(
    Arena arena, Graph graph, const int[::1] nodes, const int[::1] numbers, Level* part
) except -1 nogil:
    cdef int k, p, other, count = 0
    for k in range(nodes.shape[0]):
        count += graph.start[nodes[k] + 1] - graph.start[nodes[k]]
    allocate_level(arena, part, nodes.shape[0], count)
    count, part.total = 0, nodes.shape[0]
    for k in range(nodes.shape[0]):
        for p in range(graph.start[nodes[k]], graph.start[nodes[k] + 1]):
            other = numbers[graph.neighbour[p]]
            part.edges[count] = Edge(other, 1)
            count += other >= 0
        part.start[k + 1], part.weight[k] = count, 1
    return 0


def bisect(
    Graph graph, const int[::1] nodes, const int[::1] numbers, bint counts_edges, uint64_t seed,
    Deadline deadline,
):
    """The cost of a cut of two or more `nodes`, and the side of each: 0, 1, or 2 for the separator.

    `numbers` holds the place of each in `nodes`, and -1 for their other neighbours. The cost is
    infinite if the sides are far from balanced. `counts_edges` lets coarse levels do that.
    """
    result = np.empty(nodes.shape[0], np.int8)
    cdef signed char[::1] sides = result
    cdef Bisection bisection = Bisection()
    cdef int size = nodes.shape[0]
    cdef Level part
    cdef Cut cut
    bisection.arena, bisection.deadline, bisection.random = Arena(), deadline, seed
    bisection.size, bisection.thin_border = size, THIN_BORDER if counts_edges else 1
    cut.side = &sides[0]
    with nogil:
        induce(bisection.arena, graph, nodes, numbers, &part)
        allocate_refiner(bisection.arena, &bisection.refiner, size)
        bisection.divide(&part, &cut, size // RESTART_SHRINKAGE if size > RESTARTED_SIZE else 0)
        if counts_edges:
            bisection.try_layers(&part, &cut)
    return cut_cost(&cut) if is_balanced(&cut) else INFINITY, result
