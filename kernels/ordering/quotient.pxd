# The nodes of a quotient graph, and the queue in which its variables wait to become pivots.

cdef enum:
    NONE = -1


cdef struct Variable:
    int start  # its list: `elements` elements, then variables, `length` in all
    int elements
    int length
    int degree  # a bound on the weight of its neighbours
    int score
    bint queued
    int next  # in the queue, or among the variables with its hash
    int previous
    unsigned int hash
    int credit  # towards the next scan of its list; positive while it rests
    int stage  # it may be a pivot from this stage on


cdef struct Element:
    int weight  # of its variables; 0 once absorbed
    int outside  # the part of that weight which the pivot `seen_by` does not touch
    int seen_by
    int heir  # the element that took over this node's neighbours, itself, or NONE


cdef struct Queue:
    Variable* variables
    int* heads  # of a doubly linked list for each score
    int lowest  # no variable has a lower score


cdef inline void push(Queue* queue, int node) noexcept nogil:
    cdef Variable* variable = &queue.variables[node]
    variable.queued, variable.previous, variable.next = True, NONE, queue.heads[variable.score]
    if variable.next != NONE:
        queue.variables[variable.next].previous = node
    queue.heads[variable.score] = node
    queue.lowest = min(queue.lowest, variable.score)


cdef inline void discard(Queue* queue, int node) noexcept nogil:
    cdef Variable* variable = &queue.variables[node]
    if not variable.queued:
        return
    if variable.next != NONE:
        queue.variables[variable.next].previous = variable.previous
    if variable.previous != NONE:
        queue.variables[variable.previous].next = variable.next
    else:
        queue.heads[variable.score] = variable.next
    variable.queued = False


cdef inline int pop(Queue* queue) noexcept nogil:
    """Of the variables with the lowest score, the one pushed last."""
    while queue.heads[queue.lowest] == NONE:
        queue.lowest += 1
    cdef int node = queue.heads[queue.lowest]
    discard(queue, node)
    return node
