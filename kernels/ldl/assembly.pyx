"""Writes a symmetric matrix straight into the panels of its factor."""

import numpy as np

cimport cython
from libc.string cimport memcmp, memset

from pipm.kernels.dense.cliques cimport DenseCliques
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport readable, readable_ints, writable, writable_ints
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.ldl.dense cimport subtract_product
from pipm.kernels.ldl.panels cimport Panel, Panels
from pipm.kernels.sparse.matrix cimport SparseMatrix
from pipm.kernels.sparse.vectors cimport magnitude

cdef enum:
    LONG_TAIL = 32  # from this length on, entries in consecutive rows are added as a vector
    SHORT_TAIL = 6  # the same, for three cliques at once
    GROUPED_ONE_IN = 8  # of the entries; with fewer, looking for such cliques costs more
    # A table of all products spares the mispredicted loops over short tails. It pays while
    TERMS_PER_TAIL = 8  # they are this short in the mean,
    MOST_TERMS = 100000  # and it stays in the cache

cdef double LARGEST_FACTOR = 1e150  # the product of two larger ones may overflow without its weight


@cython.final
cdef class Assembly:
    """The matrix  B + G diag(weights) G' + diag(diagonal),  permuted to pivot order.

    `lower` is one triangle of B, and G is the sum of `cliques` and `dense`, which must be squared
    before a panel is filled. Weights and diagonal start as zeros.
    """

    def __init__(
        self, SparseMatrix lower, SparseMatrix cliques, pivot_order, DenseCliques dense=None
    ):
        cdef int size = lower.rows, k
        cdef const int* order = readable_ints(pivot_order, size)
        cdef Arena arena = Arena(), scratch = Arena()
        cdef int* position = scratch.ints(size)
        for k in range(size):
            position[order[k]] = k
        self.arena, self.dense = arena, dense
        self.weights, self.diagonal = arena.doubles(cliques.columns), arena.doubles(size)
        self.entry_start, self.tail_start = arena.ints(size + 2), arena.ints(size + 2)
        self.entries = <Entry*>arena.zeros(lower.nnz, sizeof(Entry))
        self.tails = <Tail*>arena.zeros(cliques.nnz, sizeof(Tail))
        released = release_for(lower.nnz)
        sort_entries(self, lower, position)
        reacquire(released)
        self.cliques = sort_cliques(self, cliques, position)
        self.set_values(lower.data)
        group_cliques(self)

    def set_values(self, values):
        """Takes B's entries from this array, which is not copied."""
        self.values = readable(values, self.entry_start[self.cliques.rows])
        self.values_owner = values

    cdef void fill(self, const Panel* panel, const int* place) noexcept nogil:
        """`place` gives the place of each row in the panel."""
        cdef double* column = panel.values
        cdef const Term* term
        cdef Py_ssize_t j, p, end = panel.first + panel.width
        memset(column, 0, sizeof(double) * panel.width * panel.height)
        if self.terms:
            for p in range(self.term_start[panel.first], self.term_start[end]):
                term = &self.terms[p]
                column[term.place] += self.weights[term.clique] * term.product
        for j in range(panel.first, end):
            self.add_column(j, place, column)
            if self.dense is not None:
                self.dense.add_column(j, panel.rows, panel.height, place, column)
            column += panel.height

    cdef void add_column(self, Py_ssize_t j, const int* place, double* column) noexcept nogil:
        """But for the tabulated products and the dense cliques."""
        cdef Py_ssize_t p
        for p in range(self.entry_start[j], self.entry_start[j + 1]):
            column[place[self.entries[p].row]] += self.values[self.entries[p].source]
        if self.terms:
            column[place[j]] += self.diagonal[j]
        else:
            self.add_tails(j, place, column)

    cdef void add_tails(self, Py_ssize_t j, const int* place, double* column) noexcept nogil:
        """Adds column j of G diag(weights) G' + diag(diagonal)."""
        cdef const int* start = self.cliques.start
        cdef const int* index = self.cliques.index
        cdef const double* value = self.cliques.value
        cdef Py_ssize_t q, begin, end, p = self.tail_start[j]
        cdef Tail tail
        cdef double scale, diagonal = self.diagonal[j]
        while p < self.tail_start[j + 1]:
            tail = self.tails[p]
            if self.leads_three and self.leads_three[tail.clique]:
                diagonal += self.add_three(tail, place, column)
                p += 3
                continue
            p += 1
            scale = self.weights[tail.clique] * value[tail.begin]
            diagonal += scale * value[tail.begin]
            begin, end = tail.begin + 1, start[tail.clique + 1]
            if end - begin >= LONG_TAIL and (
                place[index[end - 1]] - place[index[begin]] == end - 1 - begin
            ):
                scale = -scale
                subtract_product(
                    end - begin, 1, value + begin, 0, &scale, 1, column + place[index[begin]]
                )
            else:
                for q in range(begin, end):
                    column[place[index[q]]] += scale * value[q]
        column[place[j]] += diagonal

    cdef double add_three(self, Tail tail, const int* place, double* column) noexcept nogil:
        """Of three cliques with one pattern, in one pass. Returns their term of the diagonal."""
        cdef const int* index = self.cliques.index + tail.begin
        cdef const double* weights = self.weights + tail.clique
        cdef Py_ssize_t end = self.cliques.start[tail.clique + 1], q
        cdef Py_ssize_t length = end - self.cliques.start[tail.clique]
        cdef const double* u = self.cliques.value + tail.begin
        cdef const double* v = u + length
        cdef const double* w = v + length
        cdef double a = weights[0] * u[0], b = weights[1] * v[0], c = weights[2] * w[0]
        end -= tail.begin
        if end > SHORT_TAIL and place[index[end - 1]] - place[index[1]] == end - 2:
            column += place[index[1]] - 1
            for q in range(1, end):
                column[q] += a * u[q] + b * v[q] + c * w[q]
        else:
            for q in range(1, end):
                column[place[index[q]]] += a * u[q] + b * v[q] + c * w[q]
        return a * u[0] + b * v[0] + c * w[0]

    def tabulate(self, Panels factor):
        """Lists every product of two entries of a clique, where that pays. G must not change."""
        cdef const int* start = self.cliques.start
        cdef const double* value = self.cliques.value
        cdef const Panel* panel
        cdef Py_ssize_t i, j, k, p, q, count = 0
        cdef Tail tail
        for k in range(self.cliques.columns):
            count += (start[k + 1] - start[k]) * <Py_ssize_t>(start[k + 1] - start[k] + 1) // 2
        if count > min(<Py_ssize_t>MOST_TERMS, TERMS_PER_TAIL * <Py_ssize_t>self.cliques.nnz):
            return
        if not magnitude(self.cliques.data) < LARGEST_FACTOR:
            return
        cdef Arena scratch = Arena()
        cdef int* place = scratch.ints(factor.size)
        self.term_start = self.arena.ints(factor.size + 1)
        self.terms, count = <Term*>self.arena.zeros(count, sizeof(Term)), 0
        for k in range(factor.count):
            panel = &factor.panels[k]
            for i in range(panel.height):
                place[panel.rows[i]] = i
            for j in range(panel.first, panel.first + panel.width):
                for p in range(self.tail_start[j], self.tail_start[j + 1]):
                    tail = self.tails[p]
                    for q in range(tail.begin, start[tail.clique + 1]):
                        i = (j - panel.first) * panel.height + place[self.cliques.index[q]]
                        self.terms[count] = Term(i, tail.clique, value[tail.begin] * value[q])
                        count += 1
                self.term_start[j + 1] = count


cdef group_cliques(Assembly assembly):
    """Finds those with their neighbours' pattern, as in a small cone or a thin block."""
    cdef const int* start = assembly.cliques.start
    cdef const int* index = assembly.cliques.index
    cdef Py_ssize_t j = 0, length, grouped = 0
    cdef char* leads = <char*>assembly.arena.zeros(assembly.cliques.columns, 1)
    while j + 2 < assembly.cliques.columns:
        length = start[j + 1] - start[j]
        leads[j] = (
            0 < length == start[j + 2] - start[j + 1] == start[j + 3] - start[j + 2]
            and not memcmp(index + start[j], index + start[j + 1], 2 * length * sizeof(int))
        )
        grouped += 3 * length * leads[j]
        j += 3 if leads[j] else 1
    if grouped * GROUPED_ONE_IN > assembly.cliques.nnz:
        assembly.leads_three = leads


cdef void sort_entries(Assembly assembly, SparseMatrix lower, const int* position) noexcept nogil:
    """Files each entry of B under the earlier of its row and column."""
    cdef int* cursor = assembly.entry_start + 1
    cdef int j, p, row, column
    for j in range(lower.columns):
        for p in range(lower.start[j], lower.start[j + 1]):
            cursor[min(position[j], position[lower.index[p]]) + 1] += 1
    for j in range(lower.columns):
        cursor[j + 1] += cursor[j]
    for j in range(lower.columns):
        for p in range(lower.start[j], lower.start[j + 1]):
            row = max(position[j], position[lower.index[p]])
            column = min(position[j], position[lower.index[p]])
            assembly.entries[cursor[column]] = Entry(row, p)
            cursor[column] += 1


cdef SparseMatrix sort_cliques(Assembly assembly, SparseMatrix cliques, const int* position):
    """Returns G with its rows in pivot order, and lists the tails that start in each row."""
    indices, data = np.empty(cliques.nnz, np.int32), np.empty(cliques.nnz)
    cdef int* index = writable_ints(indices, 0)
    cdef double* value = writable(data, 0)
    cdef Arena scratch = Arena()
    cdef int* filled = scratch.ints(cliques.columns)
    cdef int* cursor = assembly.tail_start + 1
    cdef Tail* tail
    cdef int j, p, row, target
    released = release_for(cliques.nnz)
    for p in range(cliques.nnz):
        cursor[position[cliques.index[p]] + 1] += 1
    for row in range(cliques.rows):
        cursor[row + 1] += cursor[row]
    for j in range(cliques.columns):
        filled[j] = cliques.start[j]
        for p in range(cliques.start[j], cliques.start[j + 1]):
            row = position[cliques.index[p]]
            assembly.tails[cursor[row]] = Tail(j, p)
            cursor[row] += 1
    for row in range(cliques.rows):
        for p in range(assembly.tail_start[row], assembly.tail_start[row + 1]):
            tail = &assembly.tails[p]
            target = filled[tail.clique]
            filled[tail.clique] += 1
            index[target], value[target] = row, cliques.value[tail.begin]
            tail.begin = target
    reacquire(released)
    return SparseMatrix(cliques.rows, cliques.indptr, indices, data)
