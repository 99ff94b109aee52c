"""Improves the cut of a graph by moving nodes between its sides.

A pass moves the best node again and again, uphill too, and then returns to the best cut that it
saw (Fiduccia and Mattheyses, "A linear-time heuristic for improving network partitions"). All
moves of a pass go to one side, so gains only rise and no node moves twice.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memset

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.ordering.coarsening cimport Level, random_below
from pipm.kernels.ordering.gain_heap cimport Candidate, clear, offer, take_best

# Of the weight, on one side. In LPs the good separators are often far from the middle.
cdef double LARGEST_FRACTION = 0.9
cdef double UNBALANCED = 1e20  # beyond the cost of any balanced cut
# A pass gives up sooner, after STEEP_MOVES, once the separator has grown by this factor.
cdef double STEEP_RISE = 1.1

cdef enum:
    MOST_PASSES = 10
    # A pass ends after so many moves without gain. A separator must cross long plateaus.
    MOVES_PER_MEMBER = 3
    PATIENT_MEMBERS = 100  # further members earn no moves
    STEEP_MOVES = 30
    NODES_PER_EDGE_MOVE = 100
    LEAST_EDGE_MOVES = 8
    MOST_EDGE_MOVES = 100


cdef int allocate_refiner(Arena arena, Refiner* refiner, int size) except -1 nogil:
    refiner.heap.items = <Candidate*>arena.zeros(size + 2, sizeof(Candidate))
    refiner.heap.place, refiner.heap.count, refiner.heap.clock = arena.ints(size), 0, 0
    refiner.gain, refiner.outer = arena.ints(size), arena.ints(size)
    refiner.moves, refiner.members = arena.ints(2 * <Py_ssize_t>size), arena.ints(size)
    return 0


cdef double cut_cost(const Cut* cut) noexcept nogil:
    """size / (weight of side 0 * weight of side 1), or a vast one if a side is too large."""
    cdef double first = cut.weight[0], second = cut.weight[1], middle = cut.weight[SEPARATOR]
    cdef double surplus = max(first, second) - LARGEST_FRACTION * (first + second + middle)
    if surplus > 0 or not first * second:
        return UNBALANCED * (1 + max(surplus, 0))
    # The half lets balance decide among empty separators.
    return (middle + cut.crossing + 0.5) / (first * second)


cdef bint is_balanced(const Cut* cut) noexcept nogil:
    return cut_cost(cut) < UNBALANCED


cdef void grow_cut(Refiner* refiner, const Level* graph, Cut* cut, uint64_t* random) noexcept nogil:
    """A first cut: side 0 grows greedily from a random node."""
    cdef int node = random_below(graph.size, random)
    memset(cut.side, 1, graph.size)
    cut.weight[0], cut.weight[1], cut.weight[SEPARATOR], cut.separated = 0, graph.total, 0, False
    measure_edges(refiner, graph, cut)
    while cut.weight[1] > LARGEST_FRACTION * graph.total:
        while not cut.side[node]:
            node = (node + 1) % graph.size
        flip(refiner, graph, cut, node, False)
        shift_nodes(refiner, graph, cut, 0, graph.size)


cdef void refine(Refiner* refiner, const Level* graph, Cut* cut) noexcept nogil:
    cdef int _, failures = 0, to = cut.weight[1] < cut.weight[0]
    cdef int patience = max(graph.size // NODES_PER_EDGE_MOVE, <int>LEAST_EDGE_MOVES)
    cdef bint improved
    if cut.separated:
        list_separator(refiner, graph, cut)
    else:
        measure_edges(refiner, graph, cut)
    for _ in range(MOST_PASSES):
        if cut.separated:
            improved = shift_separator(refiner, graph, cut, to)
        else:
            improved = shift_nodes(refiner, graph, cut, to, min(patience, <int>MOST_EDGE_MOVES))
        failures, to = 0 if improved else failures + 1, 1 - to
        if failures == 2:
            return


cdef void measure_edges(Refiner* refiner, const Level* graph, Cut* cut) noexcept nogil:
    """Changing sides gains a node the weight of its crossing edges, less that of its others."""
    cdef int node, p, outer, total
    cut.crossing = 0
    for node in range(graph.size):
        outer = total = 0
        for p in range(graph.start[node], graph.start[node + 1]):
            outer += graph.edges[p].weight * (cut.side[graph.edges[p].node] ^ cut.side[node])
            total += graph.edges[p].weight
        refiner.outer[node], refiner.gain[node] = outer, outer - (total - outer)
        cut.crossing += outer * cut.side[node]


cdef inline void flip(
    Refiner* refiner, const Level* graph, Cut* cut, int node, bint offers
) noexcept nogil:
    cdef int p, other, change, to = 1 - cut.side[node]
    cut.side[node] = to
    cut.weight[to] += graph.weight[node]
    cut.weight[1 - to] -= graph.weight[node]
    cut.crossing -= refiner.gain[node]
    refiner.outer[node] -= refiner.gain[node]
    refiner.gain[node] = -refiner.gain[node]
    for p in range(graph.start[node], graph.start[node + 1]):
        other = graph.edges[p].node
        change = graph.edges[p].weight * (2 * (cut.side[other] ^ to) - 1)
        refiner.outer[other] += change
        refiner.gain[other] += 2 * change
        if offers and change > 0:
            offer(&refiner.heap, other, refiner.gain[other])


cdef bint shift_nodes(
    Refiner* refiner, const Level* graph, Cut* cut, int to, int patience
) noexcept nogil:
    """One pass on the crossing edges. Returns whether it gained."""
    cdef double cost, least = cut_cost(cut), limit = LARGEST_FRACTION * graph.total
    cdef int node, moved = 0, kept = 0
    for node in range(graph.size):
        if refiner.outer[node] and cut.side[node] != to:
            offer(&refiner.heap, node, refiner.gain[node])
    while refiner.heap.count and moved - kept < patience and cut.weight[to] < limit:
        node = refiner.moves[moved] = take_best(&refiner.heap)
        moved += 1
        flip(refiner, graph, cut, node, True)
        cost = cut_cost(cut)
        if cost < least:
            least, kept = cost, moved
    clear(&refiner.heap)
    while moved > kept:
        moved -= 1
        flip(refiner, graph, cut, refiner.moves[moved], False)
    return kept > 0


cdef void separate(Refiner* refiner, const Level* graph, Cut* cut, double fraction) noexcept nogil:
    """Makes the lighter border of a refined cut its separator, if it has at most that fraction."""
    cdef int node, side
    cdef int[2] border = [0, 0]
    if cut.separated:
        return
    for node in range(graph.size):
        if refiner.outer[node]:
            border[cut.side[node]] += graph.weight[node]
    side = <double>border[1] * cut.weight[0] < <double>border[0] * cut.weight[1]
    if border[side] > fraction * graph.total:
        return
    for node in range(graph.size):
        if refiner.outer[node] and cut.side[node] == side:
            cut.side[node] = SEPARATOR
    cut.weight[side] -= border[side]
    cut.weight[SEPARATOR], cut.crossing, cut.separated = border[side], 0, True
    refine(refiner, graph, cut)


cdef void list_separator(Refiner* refiner, const Level* graph, const Cut* cut) noexcept nogil:
    cdef int node
    refiner.member_count = 0
    for node in range(graph.size):
        if cut.side[node] == SEPARATOR:
            refiner.members[refiner.member_count] = node
            refiner.member_count += 1


cdef inline void relabel(const Level* graph, Cut* cut, int node, int side) noexcept nogil:
    cut.weight[cut.side[node]] -= graph.weight[node]
    cut.weight[side] += graph.weight[node]
    cut.side[node] = side


cdef inline void rate_member(
    Refiner* refiner, const Level* graph, const Cut* cut, int node, int source, bint pulled
) noexcept nogil:
    """Leaving the separator gains a node's weight, less that of its neighbours in `source`."""
    cdef int p, other, gain = graph.weight[node]
    for p in range(graph.start[node], graph.start[node + 1]):
        other = graph.edges[p].node
        gain -= graph.weight[other] * (cut.side[other] == source)
        if pulled and cut.side[other] == SEPARATOR:
            refiner.gain[other] += graph.weight[node]
            offer(&refiner.heap, other, refiner.gain[other])
    refiner.gain[node] = gain
    offer(&refiner.heap, node, gain)


cdef bint shift_separator(Refiner* refiner, const Level* graph, Cut* cut, int to) noexcept nogil:
    """One pass, in which a node that leaves pulls its neighbours of the other side in."""
    cdef double cost, least = cut_cost(cut), limit = LARGEST_FRACTION * graph.total
    cdef int k, p, node, other, source = 1 - to, logged = 0, kept = 0, uphill = 0
    cdef int smallest = cut.weight[SEPARATOR]
    cdef int patience = MOVES_PER_MEMBER * min(refiner.member_count, <int>PATIENT_MEMBERS)
    for k in range(refiner.member_count):
        rate_member(refiner, graph, cut, refiner.members[k], source, False)
    while refiner.heap.count and uphill < patience and cut.weight[to] < limit:
        node = refiner.moves[logged] = take_best(&refiner.heap)
        logged += 1
        relabel(graph, cut, node, to)
        for p in range(graph.start[node], graph.start[node + 1]):
            other = graph.edges[p].node
            if cut.side[other] == source:
                refiner.moves[logged] = other
                logged += 1
                relabel(graph, cut, other, SEPARATOR)
                rate_member(refiner, graph, cut, other, source, True)
        cost, uphill = cut_cost(cut), uphill + 1
        if cost < least:
            least, kept, uphill, smallest = cost, logged, 0, cut.weight[SEPARATOR]
        elif cut.weight[SEPARATOR] > STEEP_RISE * smallest and uphill > STEEP_MOVES:
            break
    clear(&refiner.heap)
    for k in range(logged - 1, kept - 1, -1):
        node = refiner.moves[k]
        relabel(graph, cut, node, SEPARATOR if cut.side[node] == to else source)
    update_members(refiner, cut, kept)
    return kept > 0


cdef void update_members(Refiner* refiner, const Cut* cut, int moves) noexcept nogil:
    cdef int k, node, before = refiner.member_count
    refiner.member_count = 0
    for k in range(before + moves):
        node = refiner.members[k] if k < before else refiner.moves[k - before]
        if cut.side[node] == SEPARATOR:
            refiner.members[refiner.member_count] = node
            refiner.member_count += 1
