"""Eliminates the unknowns with diagonal pivots from the saddle matrix

    K = [ -(Q + diag(h))   A'      ]
        [  A               delta I ]

whose unknowns are numbered with the columns of A first. Singleton columns go first, and change
only the diagonal. Then goes a set E of mutually unconnected unknowns, either columns or rows.
With G = K[kept, E], what is left to factor is  K[kept, kept] - G K[E, E]^-1 G'.
"""

import numpy as np

from pipm.kernels.runtime.deadline import Stopped
from pipm.kernels.runtime.pages import discard, without_zero_pages
from pipm.kernels.sparse.shared_matrix import product_team

cimport cython
from libc.string cimport memset

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.ldl.assembly cimport Assembly
from pipm.kernels.ldl.factoring cimport Factoring
from pipm.kernels.ldl.factorizer cimport Factorizer
from pipm.kernels.interleaved.factor cimport Interleaved
from pipm.kernels.runtime.buffers cimport (
    is_vector,
    length,
    readable,
    readable_ints,
    writable,
    writable_ints,
)
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.runtime.partial_sums cimport PartialSums
from pipm.kernels.sparse.matrix cimport Columns, SparseMatrix
from pipm.kernels.runtime.team cimport Span, Team, part_start
from pipm.kernels.runtime.zeros cimport zero_ints, zeros
from pipm.kernels.ldl.triangular cimport Substitution


cdef struct Singleton:
    int column, row
    double value
    double weight  # 1 / (h + q)


cdef struct Writer:
    int* index
    double* value
    int count


cdef inline void copy_column(
    SparseMatrix matrix, int column, const int* position, int after, double sign, Writer* out
) noexcept nogil:
    cdef int p
    for p in range(matrix.start[column], matrix.start[column + 1]):
        if position[matrix.index[p]] > after:
            out.index[out.count] = position[matrix.index[p]]
            out.value[out.count] = sign * matrix.value[p]
            out.count += 1


cdef SparseMatrix take_block(
    SparseMatrix A, SparseMatrix Q, columns, const int* position, int rows, bint below_diagonal
):
    """Those columns of K, in the rows that have a position. Those of A's rows are left empty."""
    cdef int n = A.columns, count = length(columns), k, unknown, after
    cdef const int* unknowns = readable_ints(columns, count)
    cdef bint has_hessian = Q is not None
    cdef Py_ssize_t bound = 1
    for k in range(count):
        unknown = unknowns[k]
        if unknown < n:
            bound += A.start[unknown + 1] - A.start[unknown]
            bound += Q.start[unknown + 1] - Q.start[unknown] if has_hessian else 0
    indptr = zero_ints(count + 1)
    indices, data = np.empty(bound, np.int32), np.empty(bound)
    cdef int* start = writable_ints(indptr, 0)
    cdef Writer out = Writer(writable_ints(indices, 0), writable(data, 0), 0)
    released = release_for(bound)
    for k in range(count):
        unknown, after = unknowns[k], k if below_diagonal else -1
        if unknown < n:
            if has_hessian:
                copy_column(Q, unknown, position, after, -1, &out)
            copy_column(A, unknown, position + n, after, 1, &out)
        start[k + 1] = out.count
    reacquire(released)
    return SparseMatrix(rows, indptr, indices[:out.count], data[:out.count])


cdef SparseMatrix take_rows(SparseMatrix A, chosen, const int* position, int rows):
    """The columns of K that are those rows of A, without a transposed copy of all of A."""
    cdef int n = A.columns, count = length(chosen), j, k, p, q
    cdef const int* unknowns = readable_ints(chosen, count)
    cdef Arena scratch = Arena()
    cdef int* column_of = scratch.ints(A.rows, -1)
    indptr = zero_ints(count + 2)
    cdef int* cursor = writable_ints(indptr, 0) + 1
    released = release_for(A.nnz)
    for k in range(count):
        column_of[unknowns[k] - n] = k
    for j in range(n):
        if position[j] >= 0:
            for p in range(A.start[j], A.start[j + 1]):
                cursor[column_of[A.index[p]] + 1] += 1
    cursor[0] = 0  # it has counted the other rows
    for k in range(count):
        cursor[k + 1] += cursor[k]
    reacquire(released)
    indices, data = np.empty(cursor[count], np.int32), np.empty(cursor[count])
    cdef int* index = writable_ints(indices, 0)
    cdef double* value = writable(data, 0)
    released = release_for(A.nnz)
    for j in range(n):
        if position[j] >= 0:
            for p in range(A.start[j], A.start[j + 1]):
                k = column_of[A.index[p]]
                if k >= 0:
                    q = cursor[k]
                    index[q], value[q], cursor[k] = position[j], A.value[p], q + 1
    reacquire(released)
    return SparseMatrix(rows, indptr[:count + 1], indices, data)


def saddle_blocks(SparseMatrix A, SparseMatrix Q, kept, eliminated):
    """The strict lower triangle of K[kept, kept], and K[kept, eliminated]. `kept` ascends."""
    cdef Arena scratch = Arena()
    cdef int* position = scratch.ints(A.columns + A.rows, -1)
    cdef int k, size = length(kept)
    cdef const int* unknowns = readable_ints(kept, size)
    for k in range(size):
        position[unknowns[k]] = k
    lower = take_block(A, Q, kept, position, size, True)
    if length(eliminated) and readable_ints(eliminated, 1)[0] >= A.columns:
        return lower, take_rows(A, eliminated, position, size)
    return lower, take_block(A, Q, eliminated, position, size, False)


cdef inline double* first_of(const double[::1] vector) noexcept nogil:
    return <double*>&vector[0] if vector is not None and vector.shape[0] else NULL


@cython.final
cdef class Condensation(Factoring):
    """Takes values and right-hand sides from K to the reduced matrix, and solutions back.

    `kept` is in pivot order. A column in none of the three lists is left out of K, unless it
    is `interleaved`. Vectors have only the first `own_columns` and `own_rows` entries: the others
    are linking unknowns of other ranks, whose right-hand side is zero here.
    """

    cdef Arena arena
    cdef int columns, rows, own_columns, own_rows, singleton_count
    cdef Singleton* singletons
    cdef tuple given
    cdef const int* column_start
    cdef const int* eliminated
    cdef const int* kept
    cdef int eliminated_count, eliminated_columns, kept_count
    cdef const double* hessian_diagonal
    cdef Factorizer factorizer
    cdef Assembly assembly
    cdef Substitution substitution
    cdef Interleaved interleaved  # or None
    cdef double* on_rows  # the diagonal in `load`, the right-hand side in a solve
    cdef double* reduced
    # For the dense part of G, and NULL without one: its operand in `reduce`, its image in `expand`.
    cdef double* dense_scales
    cdef double* dense_totals
    cdef readonly object values  # `reduced`, as an array
    cdef Team team
    cdef PartialSums sums
    # The vectors of the current solve, of which f and dx may be NULL; in `load`, h and delta.
    cdef double delta
    cdef const double* f
    cdef const double* g
    cdef double* dx
    cdef double* dy

    def __init__(
        self, SparseMatrix A, SparseMatrix Q, singletons, eliminated, kept,
        Assembly assembly, Factorizer factorizer, Substitution substitution, int own_columns,
        int own_rows, pool, Interleaved interleaved=None,
    ):
        cdef int k, p
        self.own_columns, self.own_rows, self.interleaved = own_columns, own_rows, interleaved
        self.arena, self.columns, self.rows = Arena(), A.columns, A.rows
        self.assembly, self.factorizer, self.substitution = assembly, factorizer, substitution
        factorizer.assembly = assembly  # so that its first run need not take the GIL
        diagonal = without_zero_pages(zeros(A.columns)) if Q is None else Q.diagonal()
        self.given, self.column_start = (eliminated, kept, diagonal, A.indptr), A.start
        self.eliminated, self.eliminated_count = readable_ints(eliminated, 0), length(eliminated)
        self.kept, self.kept_count = readable_ints(kept, 0), length(kept)
        self.hessian_diagonal = readable(diagonal, A.columns)
        self.on_rows, self.values = self.arena.doubles(A.rows), zeros(len(kept))
        self.reduced = writable(self.values, 0)
        if assembly.dense is not None:
            self.dense_scales = self.arena.doubles(self.eliminated_count)
            self.dense_totals = self.arena.doubles(self.eliminated_count)
        self.team = product_team(assembly.cliques, pool)
        self.sums = PartialSums(self.team, len(kept))
        self.sums.total = self.reduced
        if self.team.size > 1:  # the members take the singletons of their own rows
            singletons = singletons[np.argsort(A.indices[A.indptr[singletons]], kind="stable")]
        cdef const int* columns = readable_ints(singletons, 0)
        self.singleton_count = length(singletons)
        self.singletons = <Singleton*>self.arena.zeros(self.singleton_count, sizeof(Singleton))
        for k in range(self.singleton_count):
            p = A.start[columns[k]]
            self.singletons[k] = Singleton(columns[k], A.index[p], A.value[p], 0)
        for k in range(self.eliminated_count):
            self.eliminated_columns += self.eliminated[k] < A.columns

    def set_singletons(self, const double[::1] values):
        """From new values for all of A's entries."""
        cdef int k
        for k in range(self.singleton_count):
            self.singletons[k].value = values[self.column_start[self.singletons[k].column]]

    def rest(self):
        discard(self.factorizer.factor.storage)
        if self.interleaved is not None:
            discard(self.interleaved.storage)

    def repaired(self):
        """The pivots that the last factorization replaced."""
        return self.factorizer.repaired + (self.interleaved.repaired if self.interleaved else 0)

    cpdef bint factor(self, h, delta) except -1 nogil:
        """`delta` is a number or a vector. Returns whether the factor is finite."""
        cdef double uniform = 0
        cdef const double* deltas = NULL
        cdef bint finished
        if is_vector(delta):
            deltas = readable(delta, self.rows)
        else:
            with gil:
                uniform = delta
        self.load(readable(h, self.columns), deltas, uniform)
        if self.interleaved is not None and not self.interleaved.factor(
            readable(h, self.columns), self.hessian_diagonal, deltas, uniform
        ):
            return False
        if self.dense_scales:
            with nogil:
                finished = self.assembly.dense.square(self.assembly.weights)
            if not finished:
                with gil:
                    raise Stopped
        return self.factorizer.run(self.assembly)

    cdef void load(self, const double* h, const double* deltas, double delta) noexcept nogil:
        """Sets the weights and the diagonal of the assembly. Without `deltas` all are `delta`."""
        self.f, self.g, self.delta = h, deltas, delta
        self.team.split(load_rows_loop, <void*>self, self.rows)
        self.team.run(load_job, <void*>self)

    cdef void load_rows(self, Span rows) noexcept nogil:
        cdef const double* h = self.f
        cdef Singleton* single
        cdef Py_ssize_t k
        for k in range(rows.begin, rows.end):
            self.on_rows[k] = self.g[k] if self.g else self.delta
        for k in range(self.first_singleton(rows.begin), self.first_singleton(rows.end)):
            single = &self.singletons[k]
            single.weight = 1 / (h[single.column] + self.hessian_diagonal[single.column])
            self.on_rows[single.row] += single.value * single.value * single.weight

    cdef void load_pivots(self, int part) noexcept nogil:
        cdef const double* h = self.f
        cdef Py_ssize_t k, j, n = self.columns, count = self.eliminated_count
        cdef int parts = self.team.size
        for k in range(part_start(count, part, parts), part_start(count, part + 1, parts)):
            j = self.eliminated[k]
            self.assembly.weights[k] = 1 / (
                h[j] + self.hessian_diagonal[j] if j < n else -self.on_rows[j - n]
            )
        count = self.kept_count
        for k in range(part_start(count, part, parts), part_start(count, part + 1, parts)):
            j = self.kept[k]
            self.assembly.diagonal[k] = (
                -h[j] - self.hessian_diagonal[j] if j < n else self.on_rows[j - n]
            )

    cpdef int solve(self, f, g, dx, dy) except -1 nogil:
        """K (dx, dy) = (f, g)"""
        cdef int n = self.own_columns, m = self.own_rows
        self.solve_any(readable(f, n), readable(g, m), writable(dx, n), writable(dy, m))

    def solve_normal(self, const double[::1] g, double[::1] dy):
        """The same with f = 0, and without dx."""
        if self.rows:
            self.solve_any(NULL, &g[0], NULL, &dy[0])

    def forward(self, const double[::1] f, const double[::1] g):
        """Leaves the linking right-hand side at the end of `values`. f may be None."""
        with nogil:
            self.reduce(first_of(f), first_of(g))
            self.substitution.sweep(self.reduced, True, False)

    def backward(self, const double[::1] f, double[::1] dx, double[::1] dy):
        """Completes the solve from the linking solution. f and dx may be None."""
        with nogil:
            self.substitution.sweep(self.reduced, False, True)
            self.expand(first_of(f), first_of(dx), first_of(dy))

    cdef void solve_any(
        self, const double* f, const double* g, double* dx, double* dy
    ) noexcept nogil:
        with nogil:
            self.reduce(f, g)
            self.substitution.sweep(self.reduced, True, True)
            self.expand(f, dx, dy)

    cdef void reduce(self, const double* f, const double* g) noexcept nogil:
        self.f, self.g = f, g
        self.team.split(rows_loop, <void*>self, self.rows)
        self.team.split(kept_loop, <void*>self, self.kept_count)
        if f or self.eliminated_columns < self.eliminated_count:
            self.team.run(eliminate_job, <void*>self)
            self.sums.collect()
            if self.dense_scales:
                if not f:
                    memset(self.dense_scales, 0, self.eliminated_columns * sizeof(double))
                self.assembly.dense.add_product(self.dense_scales, self.reduced)
        if self.interleaved is not None:
            self.interleaved.forward(f, g, self.reduced)

    cdef Py_ssize_t first_singleton(self, Py_ssize_t row) noexcept nogil:
        """Of this row or a later one. For the first row and for the end, no order is needed."""
        cdef Py_ssize_t low = 0, high = self.singleton_count, middle
        while low < high:
            middle = (low + high) // 2
            if self.singletons[middle].row < row:
                low = middle + 1
            else:
                high = middle
        return low

    cdef void reduce_rows(self, Span rows) noexcept nogil:
        cdef const double* f = self.f
        cdef const double* g = self.g
        cdef double* on_rows = self.on_rows
        cdef const Singleton* single
        cdef Py_ssize_t k
        for k in range(rows.begin, min(rows.end, self.own_rows)):
            on_rows[k] = g[k]
        for k in range(max(rows.begin, self.own_rows), rows.end):
            on_rows[k] = 0
        if not f:
            return
        for k in range(self.first_singleton(rows.begin), self.first_singleton(rows.end)):
            single = &self.singletons[k]
            on_rows[single.row] += single.value * single.weight * f[single.column]

    cdef void reduce_kept(self, Span kept) noexcept nogil:
        cdef const double* f = self.f
        cdef Py_ssize_t k, j, n = self.columns, given = self.own_columns if f else 0
        for k in range(kept.begin, kept.end):
            j = self.kept[k]
            self.reduced[k] = self.on_rows[j - n] if j >= n else f[j] if j < given else 0

    cdef void reduce_eliminated(self, int part) noexcept nogil:
        cdef const int* start = self.assembly.cliques.start
        cdef const int* index = self.assembly.cliques.index
        cdef const double* value = self.assembly.cliques.value
        cdef const double* f = self.f
        cdef double* reduced = self.sums.target(part)
        cdef double* scales = self.dense_scales
        cdef Columns own = self.assembly.cliques.part(part, self.team.size)
        cdef Py_ssize_t k, j, p, n = self.columns
        cdef double scale
        for k in range(max(own.begin, 0 if f else self.eliminated_columns), own.end):
            j = self.eliminated[k]
            scale = self.assembly.weights[k] * (f[j] if j < n else self.on_rows[j - n])
            if scales:
                scales[k] = scale
            for p in range(start[k], start[k + 1]):
                reduced[index[p]] += scale * value[p]

    cdef void expand(self, const double* f, double* dx, double* dy) noexcept nogil:
        cdef Py_ssize_t left_out = self.columns + self.rows - self.singleton_count
        left_out -= self.eliminated_count + self.kept_count
        self.f, self.dx, self.dy = f, dx, dy
        if dx and left_out > (0 if self.interleaved is None else self.interleaved.unknowns):
            memset(dx, 0, self.own_columns * sizeof(double))
        if self.interleaved is not None:
            self.interleaved.backward(f, self.reduced, dx, dy)
        if self.dense_totals and (dx or self.eliminated_columns < self.eliminated_count):
            self.assembly.dense.transposed_product(self.reduced, self.dense_totals)
        self.team.run(expand_job, <void*>self)
        if dx and self.singleton_count:
            self.team.split(singletons_loop, <void*>self, self.singleton_count)

    cdef void expand_kept(self, int part) noexcept nogil:
        cdef double* dx = self.dx
        cdef double* dy = self.dy
        cdef Py_ssize_t k, j, n = self.columns, count = self.kept_count
        cdef int parts = self.team.size
        for k in range(part_start(count, part, parts), part_start(count, part + 1, parts)):
            j = self.kept[k]
            if j >= n:
                (dy if j - n < self.own_rows else self.on_rows)[j - n] = self.reduced[k]
            elif dx and j < self.own_columns:
                dx[j] = self.reduced[k]

    cdef void expand_eliminated(self, int part) noexcept nogil:
        cdef const int* start = self.assembly.cliques.start
        cdef const int* index = self.assembly.cliques.index
        cdef const double* value = self.assembly.cliques.value
        cdef const double* reduced = self.reduced
        cdef const double* totals = self.dense_totals
        cdef const double* f = self.f
        cdef double* dx = self.dx
        cdef Columns own = self.assembly.cliques.part(part, self.team.size)
        cdef Py_ssize_t k, j, p, n = self.columns
        cdef double total
        for k in range(max(own.begin, 0 if dx else self.eliminated_columns), own.end):
            j, total = self.eliminated[k], totals[k] if totals else 0
            for p in range(start[k], start[k + 1]):
                total += value[p] * reduced[index[p]]
            if j < n:
                dx[j] = self.assembly.weights[k] * (total - f[j])
            else:
                self.dy[j - n] = self.assembly.weights[k] * (total - self.on_rows[j - n])

    cdef void expand_singletons(self, Span singletons) noexcept nogil:
        cdef const Singleton* single
        cdef Py_ssize_t k
        cdef double dy
        for k in range(singletons.begin, singletons.end):
            single = &self.singletons[k]
            dy = (self.dy if single.row < self.own_rows else self.on_rows)[single.row]
            self.dx[single.column] = single.weight * (single.value * dy - self.f[single.column])


cdef void load_rows_loop(void* reduction, Span rows) noexcept nogil:
    (<Condensation>reduction).load_rows(rows)


cdef void load_job(void* reduction, int part) noexcept nogil:
    (<Condensation>reduction).load_pivots(part)


cdef void rows_loop(void* reduction, Span rows) noexcept nogil:
    (<Condensation>reduction).reduce_rows(rows)


cdef void kept_loop(void* reduction, Span kept) noexcept nogil:
    (<Condensation>reduction).reduce_kept(kept)


cdef void eliminate_job(void* reduction, int part) noexcept nogil:
    (<Condensation>reduction).reduce_eliminated(part)


cdef void expand_job(void* reduction, int part) noexcept nogil:
    (<Condensation>reduction).expand_kept(part)
    (<Condensation>reduction).expand_eliminated(part)


cdef void singletons_loop(void* reduction, Span singletons) noexcept nogil:
    (<Condensation>reduction).expand_singletons(singletons)


@cython.final
cdef class SaddleInverse(Map):
    """K^-1 on stacked vectors. If `normal`, only its block of the rows."""

    cdef Condensation condensation
    cdef bint normal

    def __init__(self, Condensation condensation not None, bint normal):
        self.condensation, self.normal = condensation, normal
        self.rows = self.columns = condensation.rows + (0 if normal else condensation.columns)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t n = self.condensation.columns
        if not self.normal:
            self.condensation.solve_any(v, v + n, out, out + n)
        elif self.rows:
            self.condensation.solve_any(NULL, v, NULL, out)
