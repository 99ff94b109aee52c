# A binary heap of nodes, with the greatest gain on top. Among equals, the latest change wins.

from libc.stdint cimport int64_t


cdef struct Candidate:
    int64_t key  # the gain, then the time of its last change
    int node


cdef struct GainHeap:
    Candidate* items  # from 1 to `count`
    int* place  # of each node; 0 if it is absent
    int count
    unsigned int clock


cdef inline void offer(GainHeap* heap, int node, int gain) noexcept nogil:
    """Adds a node, or raises its gain."""
    cdef int64_t key = gain * (<int64_t>1 << 32) + heap.clock
    cdef int k = heap.place[node]
    heap.clock += 1
    if not k:
        heap.count += 1
        k = heap.count
    while k > 1 and heap.items[k >> 1].key < key:
        heap.items[k] = heap.items[k >> 1]
        heap.place[heap.items[k].node] = k
        k >>= 1
    heap.items[k], heap.place[node] = Candidate(key, node), k


cdef inline int take_best(GainHeap* heap) noexcept nogil:
    cdef int best = heap.items[1].node, k = 1, child = 2
    cdef Candidate last = heap.items[heap.count]
    heap.count -= 1
    while child <= heap.count:
        child += heap.items[child + 1].key > heap.items[child].key
        if heap.items[child].key <= last.key:
            break
        heap.items[k] = heap.items[child]
        heap.place[heap.items[k].node] = k
        k, child = child, 2 * child
    heap.items[k], heap.place[last.node] = last, k
    heap.place[best] = 0
    return best


cdef inline void clear(GainHeap* heap) noexcept nogil:
    cdef int k
    for k in range(1, heap.count + 1):
        heap.place[heap.items[k].node] = 0
    heap.count = heap.clock = 0
