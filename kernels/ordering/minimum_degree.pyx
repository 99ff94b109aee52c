"""Greedy fill-reducing orderings on the quotient graph.

The degree bound is that of Amestoy, Davis and Duff, "An approximate minimum degree ordering
algorithm". The fill score is that of Rothberg and Eisenstat, "Node selection strategies for
bottom-up sparse matrix ordering".

A node is first a variable, and once eliminated an element: the clique of the variables that it
touched. Variables with equal neighbours merge, and their weights add up.

Scanning a long list for every small element that its variable joins would take quadratic time.
Such a variable rests: it keeps its score and its outdated list until it has joined enough of them.
"""

import numpy as np

from pipm.kernels.runtime.deadline import Stopped

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport readable_ints, writable_ints
from pipm.kernels.runtime.deadline cimport Deadline
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.ordering.graph cimport Graph
from pipm.kernels.ordering.quotient cimport NONE, Element, Queue, Variable, discard, pop, push

# A node is dense, and ordered last, if its degree exceeds both these multiples of the root of the
# size and of the mean degree. Its list would be scanned for each neighbour eliminated.
cdef double DENSE_OVER_ROOT = 10
cdef double DENSE_OVER_MEAN = 5

cdef enum:
    NEVER = 1 << 30
    SCORES_PER_DEGREE = 4  # tells apart small fill scores
    SHORT_LIST = 48  # a list no longer than this never rests
    CREDIT_PER_REST = 4  # entries of a later scan that each element joined pays for
    SCAN_OVER_RECORD = 4  # the cost of an entry in a variable's list, over one in an element's
    ENTRY_EFFORT = 10  # an entry of the graph takes about as long as so many of a plain loop
    POLL_STEPS = 100000  # list entries scanned between two looks at the clock


@cython.final
cdef class QuotientGraph:
    cdef Arena arena
    cdef int size, interior, stage
    cdef bint by_fill
    cdef Variable* variables
    cdef Element* elements
    cdef int* lists
    cdef int* weight  # 0 for all but live variables; negated for those in the pivot's element
    cdef int* follower  # a circular list of the variables that merged
    # The variables of each element, as records (element, count, variables...).
    cdef int* pool
    cdef int64_t* record
    cdef int64_t pool_end, pool_size
    cdef Queue queue
    cdef int* hash_table
    cdef int* spare
    cdef int64_t* compared
    cdef int64_t comparison
    cdef int* order
    cdef int ordered, live_weight, dense
    cdef int64_t steps

    def __init__(self, Graph graph, int linking, bint by_fill):
        cdef int size = graph.size
        cdef Arena arena = Arena()
        self.arena, self.size, self.interior, self.by_fill = arena, size, size - linking, by_fill
        self.variables = <Variable*>arena.zeros(size, sizeof(Variable))
        self.elements = <Element*>arena.zeros(size, sizeof(Element))
        self.lists = arena.ints(graph.entries)
        self.weight = arena.ints(size, 1)
        self.follower, self.spare = arena.ints(size), arena.ints(size)
        # Live elements never hold more than one entry for each edge.
        self.pool_size = graph.entries // 2 + 5 * <int64_t>size + 2
        self.pool = arena.ints(self.pool_size)
        self.record = <int64_t*>arena.zeros(size, sizeof(int64_t))
        self.queue.variables = self.variables
        self.queue.heads = arena.ints(SCORES_PER_DEGREE * <int64_t>size + 1, NONE)
        self.hash_table = arena.ints(2 * <int64_t>size, NONE)
        self.compared = <int64_t*>arena.zeros(size, sizeof(int64_t))
        if graph.entries:
            memcpy(self.lists, graph.neighbour, graph.entries * sizeof(int))

    cdef void enter_variables(self, Graph graph, const int* stages) noexcept nogil:
        """Scores the sparse interior nodes, and puts all others at the end of the order."""
        cdef double dense_degree = max(
            DENSE_OVER_ROOT * sqrt(self.size), DENSE_OVER_MEAN * graph.entries / self.size
        )
        cdef int node, p, last = self.size
        cdef Variable* variable
        for node in range(self.size - 1, -1, -1):
            if graph.start[node + 1] - graph.start[node] > dense_degree:
                self.weight[node] = 0
                self.dense += 1
            if node >= self.interior or not self.weight[node]:
                last -= 1
                self.order[last] = node
        self.live_weight, self.stage = self.size - self.dense, NONE
        for node in range(self.size):
            variable = &self.variables[node]
            variable.start = graph.start[node]
            variable.length = variable.degree = graph.start[node + 1] - graph.start[node]
            variable.stage = NEVER if node >= self.interior else stages[node] if stages else 0
            self.follower[node], self.elements[node] = node, Element(0, 0, NONE, NONE)
            if self.dense:
                for p in range(graph.start[node], graph.start[node + 1]):
                    variable.degree -= 1 - self.weight[graph.neighbour[p]]
            if self.weight[node]:
                self.enqueue(node, 0)

    cdef inline void enqueue(self, int node, int clique) noexcept nogil:
        """Scores a variable of whose neighbours a weight of `clique` is already joined up."""
        cdef Variable* variable = &self.variables[node]
        cdef double degree = variable.degree, fill
        if self.by_fill and not variable.credit:
            fill = degree * (degree - 1) - clique * (clique - 1.0)
            variable.score = <int>(SCORES_PER_DEGREE * sqrt(fill / self.weight[node]))
        elif not variable.credit:
            variable.score = variable.degree
        if variable.stage <= self.stage:
            push(&self.queue, node)

    cdef inline void emit(self, int node, int weight) noexcept nogil:
        """Orders a variable, and those merged into it."""
        cdef int _
        self.weight[node] = 0
        self.live_weight -= weight
        for _ in range(weight):
            self.order[self.ordered] = node
            self.ordered += 1
            node = self.follower[node]

    cdef inline void absorb(self, int element, int pivot) noexcept nogil:
        self.elements[element].weight, self.elements[element].heir = 0, pivot

    cdef void compact_pool(self) noexcept nogil:
        cdef int64_t source = 0, target = 0, p
        cdef int element, count
        while source < self.pool_end:
            element, count = self.pool[source], self.pool[source + 1]
            if self.elements[element].weight:
                self.record[element] = target
                for p in range(count + 2):
                    self.pool[target + p] = self.pool[source + p]
                target += count + 2
            source += count + 2
        self.pool_end = target

    cdef inline int collect(
        self, const int* nodes, int length, int* members, int count
    ) noexcept nogil:
        cdef int p, node
        for p in range(length):
            node = nodes[p]
            if self.weight[node] > 0:
                self.weight[node] = -self.weight[node]
                members[count] = node
                count += 1
                discard(&self.queue, node)
        return count

    cdef int gather_members(self, int pivot, int* members) noexcept nogil:
        """Lists and flags the pivot's neighbours, absorbs its elements, and returns the count."""
        cdef Variable* variable = &self.variables[pivot]
        cdef const int* own = self.lists + variable.start
        cdef const int* record
        cdef int p, count = 0
        for p in range(variable.elements):
            if self.elements[own[p]].weight:
                record = self.pool + self.record[own[p]]
                count = self.collect(record + 2, record[1], members, count)
                self.absorb(own[p], pivot)
        return self.collect(
            own + variable.elements, variable.length - variable.elements, members, count
        )

    cdef inline void wake(self, int node) noexcept nogil:
        """Brings a resting variable's list up to date: each dead entry gives way to its heir."""
        cdef Variable* variable = &self.variables[node]
        cdef Element* elements = self.elements
        cdef int* own = self.lists + variable.start
        cdef int p, other, count = 0, neighbours = 0
        if not variable.credit:
            return
        self.comparison += 1
        for p in range(variable.length):
            other = own[p]
            if self.weight[other]:
                self.spare[neighbours] = other
                neighbours += 1
            elif elements[other].heir != NONE:
                while elements[other].heir != other:
                    elements[other].heir = elements[elements[other].heir].heir
                    other = elements[other].heir
                if self.compared[other] != self.comparison:
                    self.compared[other], own[count] = self.comparison, other
                    count += 1
        memcpy(own + count, self.spare, neighbours * sizeof(int))
        variable.elements, variable.length, variable.credit = count, count + neighbours, 0

    cdef inline void subtract_member(self, int node, int pivot) noexcept nogil:
        cdef const int* own = self.lists + self.variables[node].start
        cdef Element* element
        cdef int p, weight = -self.weight[node]
        for p in range(self.variables[node].elements):
            element = &self.elements[own[p]]
            element.outside = (
                element.outside if element.seen_by == pivot else element.weight
            ) - weight
            element.seen_by = pivot

    cdef inline bint may_rest(self, int node, int count) noexcept nogil:
        cdef Variable* variable = &self.variables[node]
        return variable.length - variable.credit > SHORT_LIST + 2 * count

    cdef bint measure_directly(self, int pivot, const int* members, int count) noexcept nogil:
        """Sets `outside` from the elements' own records, if that beats scanning the long lists."""
        cdef Variable* variable
        cdef const int* record
        cdef int k, p, element, outside, found = 0
        cdef int64_t saved = 0
        for k in range(count):
            if self.may_rest(members[k], count):
                saved += SCAN_OVER_RECORD * self.variables[members[k]].length
            else:
                self.wake(members[k])
        self.comparison += 1
        for k in range(count if saved else 0):
            variable = &self.variables[members[k]]
            if self.may_rest(members[k], count):
                continue
            for p in range(variable.start, variable.start + variable.elements):
                element = self.lists[p]
                if self.compared[element] != self.comparison:
                    self.compared[element], self.spare[found] = self.comparison, element
                    found += 1
                    if self.elements[element].weight:
                        saved -= self.pool[self.record[element] + 1]
            if saved <= 0:
                break
        for k in range(found if saved > 0 else 0):
            element, outside = self.spare[k], 0
            if self.elements[element].weight:
                record = self.pool + self.record[element]
                for p in range(2, record[1] + 2):
                    outside += max(self.weight[record[p]], 0)
            self.elements[element].outside = outside
        return saved > 0

    cdef void measure_overlaps(self, int pivot, const int* members, int count) noexcept nogil:
        """Decides which members rest, and sets `outside` for the elements of the others."""
        cdef int k
        if self.measure_directly(pivot, members, count):
            for k in range(count):
                if self.may_rest(members[k], count):
                    self.variables[members[k]].credit += CREDIT_PER_REST
        else:
            for k in range(count):
                self.wake(members[k])
                self.subtract_member(members[k], pivot)

    cdef inline int64_t prune(self, int node, int pivot) noexcept nogil:
        """Drops from a list what the pivot's element covers, and returns the weight of the rest."""
        cdef Variable* variable = &self.variables[node]
        cdef int* own = self.lists + variable.start
        cdef int p, other, weight, live, elements, kept = 0
        cdef int64_t degree = 0
        cdef unsigned int hash = 0
        for p in range(variable.elements):
            other = own[p]
            weight = self.elements[other].outside
            if weight > 0:
                degree += weight
                hash += other
                own[kept] = other
                kept += 1
            else:
                self.absorb(other, pivot)
        elements = kept
        for p in range(variable.elements, variable.length):
            other = own[p]
            weight = self.weight[other]
            live = weight > 0
            degree += weight & -live
            hash += other & -live
            own[kept] = other
            kept += live
        self.steps += variable.length
        # There is room: the pivot, or an element that it absorbed, was in the list.
        own[kept] = own[elements]
        own[elements] = own[0]
        own[0] = pivot
        variable.elements, variable.length, variable.hash = elements + 1, kept + 1, hash
        return degree

    cdef inline bint same_list(self, int node, int other) noexcept nogil:
        cdef Variable* first = &self.variables[node]
        cdef Variable* second = &self.variables[other]
        cdef int p
        if first.hash != second.hash or first.length != second.length:
            return False
        if first.stage != second.stage:
            return False
        self.comparison += 1
        for p in range(first.start, first.start + first.length):
            self.compared[self.lists[p]] = self.comparison
        for p in range(second.start, second.start + second.length):
            if self.compared[self.lists[p]] != self.comparison:
                return False
        return True

    cdef void merge_twins(self, const int* members, int count) noexcept nogil:
        cdef unsigned int mask = 1
        cdef int k, node, twin
        cdef int* slot
        while mask < <unsigned int>count:
            mask *= 2
        mask -= 1
        for k in range(count):
            node = members[k]
            if not self.weight[node] or self.variables[node].credit:
                continue
            slot = &self.hash_table[self.variables[node].hash & mask]
            twin = slot[0]
            while twin != NONE and not self.same_list(node, twin):
                twin = self.variables[twin].next
            if twin == NONE:
                self.variables[node].next = slot[0]
                slot[0] = node
            else:
                self.weight[twin] += self.weight[node]
                self.weight[node] = 0
                self.follower[twin], self.follower[node] = self.follower[node], self.follower[twin]
        for k in range(<int>mask + 1):
            self.hash_table[k] = NONE

    cdef void finish_element(self, int pivot, int* members, int count) noexcept nogil:
        """Records the pivot's element, and queues its variables with their new degrees."""
        cdef int k, node, weight, total = 0, kept = 0
        cdef Variable* variable
        for k in range(count):
            total -= self.weight[members[k]]
        for k in range(count):
            node = members[k]
            weight = -self.weight[node]
            if weight:
                self.weight[node] = weight
                variable = &self.variables[node]
                variable.degree = min(variable.degree + total, self.live_weight) - weight
                self.enqueue(node, total - weight)
                members[kept] = node
                kept += 1
        self.elements[pivot].weight = total
        self.record[pivot] = self.pool_end
        self.pool[self.pool_end], self.pool[self.pool_end + 1] = pivot, kept
        self.pool_end += kept + 2

    cdef void eliminate(self, int pivot) noexcept nogil:
        cdef int k, node, count
        cdef int64_t degree
        cdef int* members
        self.wake(pivot)
        self.elements[pivot].heir = pivot
        self.emit(pivot, self.weight[pivot])
        if self.pool_end + self.live_weight + 2 > self.pool_size:
            self.compact_pool()
        members = self.pool + self.pool_end + 2
        count = self.gather_members(pivot, members)
        self.measure_overlaps(pivot, members, count)
        for k in range(count):
            node = members[k]
            if self.variables[node].credit:
                continue
            degree = self.prune(node, pivot)
            if degree == 0 and self.variables[node].stage <= self.stage:
                self.emit(node, -self.weight[node])  # it causes no fill of its own
                self.elements[node].heir = pivot
            elif degree < self.variables[node].degree:
                self.variables[node].degree = degree
        self.merge_twins(members, count)
        self.finish_element(pivot, members, count)

    cdef int open_stage(self) noexcept nogil:
        """Queues the variables of the next stage, and returns their weight: 0 at the end."""
        cdef int node, weight = 0
        self.stage = NEVER
        for node in range(self.interior):
            if self.weight[node]:
                self.stage = min(self.stage, self.variables[node].stage)
        for node in range(self.interior):
            if self.weight[node] and self.variables[node].stage == self.stage:
                weight += self.weight[node]
                push(&self.queue, node)
        return weight

    cdef bint run(self, double max_work, Deadline deadline) noexcept nogil:
        """Fills `order`, and returns False if it gave up."""
        cdef int pivot, before, stage_end = 0
        cdef double work = 0, below, height
        while True:
            if self.ordered == stage_end:
                stage_end += self.open_stage()
                if self.ordered == stage_end:
                    return True
            before = self.ordered
            pivot = pop(&self.queue)
            self.eliminate(pivot)
            below = self.elements[pivot].weight
            height = below + self.ordered - before
            work += (height * height * height - below * below * below) / 3
            if work > max_work or height * height * height / 3 > max_work:
                return False
            if self.steps > POLL_STEPS:
                self.steps = 0
                if deadline.expired():
                    return False


def minimum_degree(
    Graph graph, int linking, bint by_fill, double max_work, Deadline deadline, stages=None
):
    """The nodes in pivot order, or None once factoring is seen to take over `max_work` flops.

    The last `linking` nodes stay in place. `by_fill` picks pivots by approximate mean fill
    and not by approximate degree. With `stages`, nodes go before all those of a higher stage.
    """
    result = np.empty(graph.size, np.int32)
    if not graph.size:
        return result
    cdef QuotientGraph quotient = QuotientGraph(graph, linking, by_fill)
    cdef bint finished
    cdef const int* stage_of = NULL
    if stages is not None:
        stage_of = readable_ints(stages, graph.size)
    quotient.order = writable_ints(result, 0)
    released = release_for(ENTRY_EFFORT * (<Py_ssize_t>graph.entries + graph.size))
    quotient.enter_variables(graph, stage_of)
    finished = quotient.run(max_work, deadline)
    reacquire(released)
    if not finished and deadline.expired():
        raise Stopped
    return result if finished else None
