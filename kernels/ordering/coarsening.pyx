"""Halves a graph by merging pairs of nodes.

See Karypis and Kumar, "A fast and high quality multilevel scheme for partitioning irregular
graphs".
"""

from libc.stdint cimport uint64_t

from pipm.kernels.runtime.arena cimport Arena, release

cdef enum:
    SINGLE = -1
    WINDOW = 1024  # nodes are shuffled only this far, which keeps their visits in the cache
    NOISE = 8  # ratings vary at random by one part in this many
    NOISE_STEPS = 1024
    SINGLES_ONE_IN = 4  # if over one node in this many stays single, siblings are paired as well


cdef int allocate_level(Arena arena, Level* level, int size, int entries) except -1 nogil:
    level.size, level.start, level.weight = size, arena.ints(size + 1), arena.ints(size)
    level.edges = <Edge*>arena.zeros(entries + <Py_ssize_t>1, sizeof(Edge))
    return 0


cdef int* coarsen(
    Arena arena, const Level* fine, Level* coarse, int heaviest, uint64_t* random
) except NULL nogil:
    """Fills `coarse`, and returns the number there of each node.

    A node that weighs more than `heaviest` is left alone.
    """
    cdef int* number = arena.ints(fine.size)
    cdef int* mate = arena.ints(fine.size, SINGLE)
    cdef void** mark = arena.memory.last_block
    cdef int pairs = match_neighbours(arena, fine, heaviest, random, mate), node, size = 0
    if fine.size - 2 * pairs > fine.size // SINGLES_ONE_IN:
        match_siblings(fine, heaviest, arena.ints(fine.size + 1, SINGLE), mate)
    release(&arena.memory, mark)
    for node in range(fine.size):
        if mate[node] == SINGLE:
            mate[node] = node
        if mate[node] >= node:
            number[node] = number[mate[node]] = size
            size += 1
    allocate_level(arena, coarse, size, fine.start[fine.size])
    mark = arena.memory.last_block
    contract(fine, mate, number, arena.ints(size, -1), coarse)
    release(&arena.memory, mark)
    return number


cdef int match_neighbours(
    Arena arena, const Level* graph, int heaviest, uint64_t* random, int* mate
) except -1 nogil:
    """Each node takes the free neighbour with the most edge weight^2 / degree. Counts the pairs.

    Hubs stay single for long, and so can still form a light separator on the coarse levels.
    """
    cdef float* appeal = <float*>arena.zeros(graph.size, sizeof(float))
    cdef int* turns = arena.ints(graph.size)
    cdef int k, p, node, other, pairs = 0
    cdef float rating, best
    cdef Edge edge
    for node in range(graph.size):
        other = node - random_below(node % WINDOW + 1, random)
        turns[node] = turns[other]
        turns[other] = node
        if graph.weight[node] <= heaviest:
            appeal[node] = NOISE * NOISE_STEPS + random_below(NOISE_STEPS, random)
            appeal[node] /= 1 + graph.start[node + 1] - graph.start[node]
    for k in range(graph.size):
        node, other, best = turns[k], SINGLE, 0
        if appeal[node] == 0:
            continue
        for p in range(graph.start[node], graph.start[node + 1]):
            edge = graph.edges[p]
            rating = appeal[edge.node] * edge.weight * edge.weight
            other = edge.node if rating > best else other
            best = rating if rating > best else best
        if other != SINGLE:
            mate[node], mate[other] = other, node
            appeal[node] = appeal[other] = 0
            pairs += 1
    return pairs


cdef void match_siblings(const Level* graph, int heaviest, int* waiting, int* mate) noexcept nogil:
    """Pairs the nodes that hang most firmly on the same node, or on none: stars must shrink too."""
    cdef int node, p, anchor, firmest
    for node in range(graph.size):
        if mate[node] != SINGLE or graph.weight[node] > heaviest:
            continue
        anchor, firmest = graph.size, 0
        for p in range(graph.start[node], graph.start[node + 1]):
            if graph.edges[p].weight > firmest:
                anchor, firmest = graph.edges[p].node, graph.edges[p].weight
        if waiting[anchor] == SINGLE:
            waiting[anchor] = node
        else:
            mate[node], mate[waiting[anchor]] = waiting[anchor], node
            waiting[anchor] = SINGLE


cdef void contract(
    const Level* fine, const int* mate, const int* number, int* slot, Level* coarse
) noexcept nogil:
    """`slot` holds the place of the latest edge to each coarse node. New edges weigh zero."""
    cdef Edge* edges = coarse.edges
    cdef const Edge* fine_edges = fine.edges
    cdef int node, member, own, other, p, place, begin, count = 0
    cdef int spare = fine.start[fine.size]
    cdef bint new
    coarse.total = fine.total
    for node in range(fine.size):
        if mate[node] < node:
            continue
        own, member, begin = number[node], node, count
        slot[own] = spare  # the edge within the pair goes there
        while True:
            coarse.weight[own] += fine.weight[member]
            for p in range(fine.start[member], fine.start[member + 1]):
                # Without a branch, which would be mispredicted half the time.
                other = number[fine_edges[p].node]
                new = slot[other] < begin
                place = slot[other] + ((count - slot[other]) & -<int>new)
                slot[other], edges[place].node = place, other
                edges[place].weight += fine_edges[p].weight
                count += new
            if member == mate[node]:
                break
            member = mate[node]
        slot[own], edges[spare].weight, coarse.start[own + 1] = -1, 0, count
