"""An approximate Cholesky factor of  A G A' + D,  where no column of A has over two entries.

The matrix is held as a diagonal, the ground, plus a term v v' for each edge v. Eliminating node i
from the edges sqrt(w_p) (e_i + u_p) that meet it leaves exactly

    sum over p < q of (w_p w_q / W) (u_p - u_q) (u_p - u_q)'  +  sum over p of (w_p d / W) u_p u_p',

where d is the ground at i and W = d + the sum of all w_p. Here each edge is paired with only one
heavier edge, drawn by weight. So the edges never grow in number, keep their rank, and are right in
expectation. For Laplacians that is the method of Kyng and Sachdeva, "Approximate Gaussian
elimination for Laplacians: fast, sparse, and simple".
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.sparse.matrix cimport SparseMatrix

cdef enum:
    NONE = -1
    DEGREES = 1024  # larger ones count as equal
    SHORT_SORT = 12  # up to this length, insertion is the fastest

# An edge with this little of the ground at one end is cut in two, and goes to the ground at both.
cdef double WEAK = 0.1


cdef struct Edge:
    int first, second  # `first` is NONE once the edge has gone
    double at_first, at_second


cdef struct Arm:  # an edge that meets the pivot
    double weight  # w
    double own, other  # its entries at the pivot and at the other node
    int node, edge


cdef struct Stretch:  # of the pool: a node's edges
    Py_ssize_t start
    int length, room


cdef struct Link:  # an entry of L
    int node, pivot
    double value


cdef void sort_arms(Arm* arms, int count) noexcept nogil:
    cdef int i, j
    cdef double middle
    cdef Arm arm
    while count > SHORT_SORT:
        middle, i, j = arms[count // 2].weight, 0, count - 1
        while i <= j:
            while arms[i].weight < middle:
                i += 1
            while arms[j].weight > middle:
                j -= 1
            if i <= j:
                arms[i], arms[j] = arms[j], arms[i]
                i, j = i + 1, j - 1
        sort_arms(arms, j + 1)
        arms, count = arms + i, count - i
    for i in range(1, count):
        arm, j = arms[i], i
        while j and arms[j - 1].weight > arm.weight:
            arms[j] = arms[j - 1]
            j -= 1
        arms[j] = arm


cdef void* grown(void* array, Py_ssize_t size) except NULL nogil:
    cdef void* moved = realloc(array, size)
    if not moved:
        with gil:
            raise MemoryError
    return moved


@cython.final
cdef class SampledFactor(Arena):
    """P = L diag(pivots) L'. Nodes of low degree go first, and the draws repeat exactly."""

    cdef SparseMatrix A
    cdef Edge* edges
    cdef Arm* arms
    cdef Stretch* lists
    cdef Link* links
    cdef int* pool
    cdef double* ground
    cdef double* inverse_root  # of each pivot
    cdef double* sums  # of the arms' weights, from each one on
    cdef int* arm_to  # for each node, or NONE
    cdef int* heads  # for each degree, a list of nodes
    cdef int* following
    cdef Py_ssize_t pool_end, pool_size, links_size
    cdef readonly Py_ssize_t nnz
    cdef uint64_t random

    def __init__(self, SparseMatrix A):
        self.A = A
        self.edges = <Edge*>self.zeros(A.columns, sizeof(Edge))
        self.arms = <Arm*>self.zeros(A.rows, sizeof(Arm))
        self.lists = <Stretch*>self.zeros(A.rows, sizeof(Stretch))
        self.ground, self.inverse_root = self.doubles(A.rows), self.doubles(A.rows)
        self.sums, self.arm_to = self.doubles(A.rows + 1), self.ints(A.rows, NONE)
        self.heads, self.following = self.ints(DEGREES), self.ints(A.rows)

    def __dealloc__(self):
        free(self.pool)
        free(self.links)

    def factor(self, const double[::1] weights, const double[::1] ground):
        """Leaves out the columns with more than two entries. The ground must be positive."""
        cdef int node, degree
        with nogil:
            self.nnz = self.pool_end = 0
            for node in range(self.A.rows):
                self.ground[node] = ground[node]
            self.index_edges(self.load_edges(weights))
            memset(self.heads, NONE, DEGREES * sizeof(int))
            for node in range(self.A.rows - 1, -1, -1):
                self.enqueue(node)
            for degree in range(DEGREES):
                while self.heads[degree] != NONE:
                    node = self.heads[degree]
                    self.heads[degree] = self.following[node]
                    if min(self.lists[node].length, DEGREES - 1) > degree:
                        self.enqueue(node)
                    else:
                        self.eliminate(node)

    cdef void forward(self, const double* v, double* x) noexcept nogil:
        cdef const Link* links = self.links
        cdef Py_ssize_t p
        memcpy(x, v, self.A.rows * sizeof(double))
        for p in range(self.nnz):
            x[links[p].node] -= links[p].value * x[links[p].pivot]
        for p in range(self.A.rows):
            x[p] *= self.inverse_root[p]

    cdef void backward(self, const double* v, double* x) noexcept nogil:
        cdef const Link* links = self.links
        cdef Py_ssize_t p = self.nnz - 1, i
        cdef int pivot
        cdef double total
        for i in range(self.A.rows):
            x[i] = v[i] * self.inverse_root[i]
        while p >= 0:
            pivot, total = links[p].pivot, 0
            while p >= 0 and links[p].pivot == pivot:
                total += links[p].value * x[links[p].node]
                p -= 1
            x[pivot] -= total

    cdef inline void enqueue(self, int node) noexcept nogil:
        cdef int degree = min(self.lists[node].length, DEGREES - 1)
        self.following[node], self.heads[degree] = self.heads[degree], node

    cdef inline bint is_grounded(self, Edge edge) noexcept nogil:
        """Moves a weak edge to the ground."""
        cdef double first = edge.at_first * edge.at_first, second = edge.at_second * edge.at_second
        if first > WEAK * self.ground[edge.first] and second > WEAK * self.ground[edge.second]:
            return False
        self.ground[edge.first] += first
        self.ground[edge.second] += second
        return True

    cdef int load_edges(self, const double[::1] weights) noexcept nogil:
        cdef const int* index = self.A.index
        cdef const double* value = self.A.value
        cdef int j, p, length, count = 0
        cdef double root
        cdef Edge edge
        memset(self.lists, 0, self.A.rows * sizeof(Stretch))
        for j in range(self.A.columns):
            p, length = self.A.start[j], self.A.start[j + 1] - self.A.start[j]
            if length == 1:
                self.ground[index[p]] += weights[j] * value[p] * value[p]
            elif length == 2:
                root = sqrt(weights[j])
                edge = Edge(index[p], index[p + 1], root * value[p], root * value[p + 1])
                if not self.is_grounded(edge):
                    self.edges[count] = edge
                    self.lists[edge.first].room += 1
                    self.lists[edge.second].room += 1
                    count += 1
        return count

    cdef int index_edges(self, int count) except -1 nogil:
        cdef int node, edge
        for node in range(self.A.rows):
            self.make_room(node, self.lists[node].room + self.lists[node].room // 2 + 2)
        for edge in range(count):
            self.enlist(self.edges[edge].first, edge)
            self.enlist(self.edges[edge].second, edge)
        return 0

    cdef int make_room(self, int node, int room) except -1 nogil:
        cdef Stretch* edges = &self.lists[node]
        if self.pool_end + room > self.pool_size:
            self.pool = <int*>grown(self.pool, 2 * (self.pool_end + room) * sizeof(int))
            self.pool_size = 2 * (self.pool_end + room)
        memcpy(self.pool + self.pool_end, self.pool + edges.start, edges.length * sizeof(int))
        edges.start, edges.room = self.pool_end, room
        self.pool_end += room
        return 0

    cdef inline int enlist(self, int node, int edge) except -1 nogil:
        cdef Stretch* edges = &self.lists[node]
        if edges.length == edges.room:
            self.make_room(node, 2 * edges.room)
        self.pool[edges.start + edges.length] = edge
        edges.length += 1
        return 0

    cdef int gather(self, int pivot) noexcept nogil:
        """Takes the pivot's edges as arms, and merges parallel ones by a rotation."""
        cdef Stretch edges = self.lists[pivot]
        cdef Edge* edge
        cdef Arm* twin
        cdef Arm arm
        cdef int k, count = 0
        cdef double root
        for k in range(edges.length):
            arm.edge = self.pool[edges.start + k]
            edge = &self.edges[arm.edge]
            if edge.first == NONE:
                continue
            if edge.first == pivot:
                arm.node, arm.own, arm.other = edge.second, edge.at_first, edge.at_second
            else:
                arm.node, arm.own, arm.other = edge.first, edge.at_second, edge.at_first
            edge.first, arm.weight = NONE, arm.own * arm.own
            if self.arm_to[arm.node] == NONE:
                self.arm_to[arm.node], self.arms[count] = count, arm
                count += 1
                continue
            twin = &self.arms[self.arm_to[arm.node]]
            twin.weight += arm.weight
            root = sqrt(twin.weight)
            self.ground[arm.node] += ((arm.own * twin.other - twin.own * arm.other) / root) ** 2
            twin.other, twin.own = (arm.own * arm.other + twin.own * twin.other) / root, root
        for k in range(count):
            self.arm_to[self.arms[k].node] = NONE
        return count

    cdef int eliminate(self, int pivot) except -1 nogil:
        cdef int k, count = self.gather(pivot)
        cdef Arm* arms = self.arms
        cdef double weight, multiplier
        sort_arms(arms, count)
        self.sums[count] = 0
        for k in range(count - 1, -1, -1):
            self.sums[k] = self.sums[k + 1] + arms[k].weight
        weight = self.ground[pivot] + self.sums[0]
        self.inverse_root[pivot] = 1 / sqrt(weight)
        if self.nnz + count > self.links_size:
            self.links = <Link*>grown(self.links, 2 * (self.nnz + count) * sizeof(Link))
            self.links_size = 2 * (self.nnz + count)
        for k in range(count):
            multiplier = arms[k].own * arms[k].other / weight
            self.links[self.nnz + k] = Link(arms[k].node, pivot, multiplier)
            self.ground[arms[k].node] += arms[k].other ** 2 * (self.ground[pivot] / weight)
        self.nnz += count
        for k in range(count - 1):
            self.pair(arms[k], arms[self.draw(k + 1, count)], sqrt(self.sums[k + 1] / weight))
        return 0

    cdef inline int draw(self, int low, int high) noexcept nogil:
        """One of the arms from `low` to the last, by weight."""
        self.random = self.random * 6364136223846793005ULL + 1442695040888963407ULL
        cdef double drawn = self.sums[low] * ((self.random >> 11) * 2.0 ** -53)
        cdef int middle
        while high - low > 1:
            middle = (low + high) // 2
            if self.sums[middle] > drawn:
                low = middle
            else:
                high = middle
        return low

    cdef inline int pair(self, Arm light, Arm heavy, double scale) except -1 nogil:
        """The light arm's edge now ends at the heavy one's node, in place of the pivot."""
        cdef double at_heavy = -scale * light.own * heavy.other / heavy.own
        cdef Edge edge = Edge(light.node, heavy.node, scale * light.other, at_heavy)
        if not self.is_grounded(edge):
            self.edges[light.edge] = edge
            self.enlist(heavy.node, light.edge)
        return 0


@cython.final
cdef class Substitution(Map):
    """diag(pivots)^-1/2 L^-1, or its transpose. It follows the factor."""

    cdef SampledFactor factor
    cdef bint transposed

    def __init__(self, SampledFactor factor not None, bint transposed=False):
        self.factor, self.transposed = factor, transposed
        self.rows = self.columns = factor.A.rows

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        if self.transposed:
            self.factor.backward(v, out)
        else:
            self.factor.forward(v, out)
