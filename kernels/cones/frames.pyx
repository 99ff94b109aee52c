"""Changes the Newton system's unknowns so that each cone's block  H = W^2 + rho I  is diagonal.

H has the eigenvalues h_q >= h >= h_p, on the stiff unit vector q, the rest, and the soft one p.
The columns of a small cone are rotated into its eigenvectors. Those of a large one stay, with the
diagonal h, and the system gains a row and a column, which keep it quasi-definite:

    the row  sigma q'  with  delta = 1 / h_q,    sigma^2 = 1 - h / h_q,
    the column  tau A p  with the diagonal  h_p,    tau^2 = 1 - h_p / h.
"""

import numpy as np

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport M_SQRT1_2, copysign, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from pipm.kernels.cones.layout cimport ConeLayout
from pipm.kernels.cones.nesterov_todd cimport NesterovTodd
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport readable, writable
from pipm.kernels.sparse.matrix cimport SparseMatrix

cdef enum:
    MOST_ROTATED = 6  # entries; a rotation fills all columns in every row that one of them has


cdef struct Spectrum:
    double stiff, middle, soft, sigma, tau


@cython.final
cdef class Frames:
    """`matrix` is A in the new unknowns, and `update` changes its values in place.

    Its extra rows and columns come last: first the `own_extras` of the cones that this rank owns.
    Of a spanning cone's extra row and column each rank has its own terms. Columns are
    not sorted.
    """

    cdef readonly SparseMatrix matrix
    cdef readonly Py_ssize_t own_extras
    cdef readonly object extras  # for each cone, its place among the extra ones; -1 if it is small
    cdef SparseMatrix A
    cdef NesterovTodd scaling
    cdef ConeLayout layout
    cdef Arena arena
    cdef const int[::1] extra
    cdef double* value  # of `matrix`
    cdef double* unrotated  # likewise, for the small cones
    cdef int* target  # for an entry of A in a large cone: that of the extra column in its row
    cdef double* work  # over the entries
    cdef double* sums[3]  # over the cones
    cdef double rho

    def __init__(self, SparseMatrix A, NesterovTodd scaling):
        """A holds this rank's columns, with all their entries."""
        cdef ConeLayout layout = scaling.layout
        cdef Py_ssize_t k
        self.A, self.scaling, self.layout, self.arena = A, scaling, layout, Arena()
        large = np.diff(layout.starts) > MOST_ROTATED
        large[layout.count - layout.spanning:] = True
        owned = layout.columns[layout.starts[:layout.count]] >= 0
        large_cones = np.concatenate([np.flatnonzero(large & (owned == flag)) for flag in (1, 0)])
        self.extra = self.extras = np.full(layout.count, -1, np.int32)
        self.extras[large_cones] = np.arange(len(large_cones))
        self.own_extras = np.count_nonzero(large & owned)
        self.matrix = pattern(A, layout, self.extra, large_cones.astype(np.int32))
        self.value = writable(self.matrix.data, self.matrix.nnz)
        self.unrotated, self.target = self.arena.doubles(self.matrix.nnz), self.arena.ints(A.nnz)
        self.work = self.arena.doubles(layout.entries)
        for k in range(3):
            self.sums[k] = self.arena.doubles(layout.count)
        self.place_entries()

    cdef place_entries(self):
        cdef SparseMatrix A = self.A, matrix = self.matrix
        cdef Arena scratch = Arena()
        cdef int* place = scratch.ints(matrix.rows)
        cdef Py_ssize_t e, j, k, p
        with nogil:
            for j in range(A.columns):
                mark(matrix, j, place)
                for p in range(A.start[j], A.start[j + 1]):
                    self.value[place[A.index[p]]] = self.unrotated[place[A.index[p]]] = A.value[p]
            for k in range(self.layout.count):
                if self.extra[k] < 0:
                    continue
                mark(matrix, A.columns + self.extra[k], place)
                for e in range(self.layout.start[k], self.layout.start[k + 1]):
                    j = self.layout.column[e]
                    if j >= 0:
                        for p in range(A.start[j], A.start[j + 1]):
                            self.target[p] = place[A.index[p]]

    cdef inline Spectrum spectrum(self, Py_ssize_t k) noexcept nogil:
        cdef double square = self.scaling.eta[k] * self.scaling.eta[k]
        cdef double spread = self.scaling.omega[k] * self.scaling.omega[k]
        cdef double rho = self.rho
        cdef Spectrum h = Spectrum(square * spread + rho, square + rho, square / spread + rho, 0, 0)
        if self.extra[k] >= 0:
            h.sigma, h.tau = sqrt(1 - h.middle / h.stiff), sqrt(1 - h.soft / h.middle)
        return h

    def update(self, double rho, diagonal, delta):
        """Sets the matrix, the `diagonal` of the cones' columns, and the extra rows' `delta`."""
        cdef Py_ssize_t n = self.A.columns, e, k, head
        cdef double* h = writable(diagonal, n + self.own_extras)
        cdef double* deltas = writable(delta, self.own_extras)
        cdef const int* column = self.layout.column
        cdef Spectrum found
        self.rho = rho
        with nogil:
            for k in range(self.layout.count):
                found, head = self.spectrum(k), self.layout.start[k]
                for e in range(head, self.layout.start[k + 1]):
                    if column[e] >= 0:
                        h[column[e]] = found.middle
                if self.extra[k] < 0:
                    h[column[head]], h[column[head + 1]] = found.stiff, found.soft
                    if self.layout.start[k + 1] - head == 3:  # a constant unrolls the loops
                        self.rotate_columns(head, 3)
                    else:
                        self.rotate_columns(head, self.layout.start[k + 1] - head)
                    continue
                self.fill_extras(k, found)
                if column[head] >= 0:
                    h[n + self.extra[k]], deltas[self.extra[k]] = found.soft, 1 / found.stiff

    cdef inline void rotate_columns(self, Py_ssize_t head, int size) noexcept nogil:
        cdef const int* column = self.layout.column + head
        cdef const int* start = self.matrix.start
        cdef double row[MOST_ROTATED]
        cdef double u[MOST_ROTATED]
        cdef Py_ssize_t first[MOST_ROTATED]
        cdef Py_ssize_t e, p
        for e in range(size):
            first[e], u[e] = start[column[e]], self.scaling.axis[head + e]
        for p in range(start[column[0] + 1] - first[0]):
            for e in range(size):
                row[e] = self.unrotated[first[e] + p]
            rotate(u, size, row)
            for e in range(size):
                self.value[first[e] + p] = row[e]

    cdef void fill_extras(self, Py_ssize_t k, Spectrum found) noexcept nogil:
        cdef const int* start = self.matrix.start
        cdef Py_ssize_t e, j = self.A.columns + self.extra[k], p, head = self.layout.start[k]
        cdef double q, weight
        memset(self.value + start[j], 0, (start[j + 1] - start[j]) * sizeof(double))
        for e in range(head, self.layout.start[k + 1]):
            j = self.layout.column[e]
            if j < 0:
                continue
            q = M_SQRT1_2 * (1 if e == head else self.scaling.axis[e])
            self.value[start[j + 1] - 1] = found.sigma * q
            weight = found.tau * (q if e == head else -q)
            for p in range(self.A.start[j], self.A.start[j + 1]):
                self.value[self.target[p]] += weight * self.A.value[p]

    def forth(self, f, new_f):
        """The first right-hand side. That of the extra rows is zero."""
        cdef Py_ssize_t n = self.A.columns, k, head
        cdef const double* given = readable(f, n)
        cdef double* out = writable(new_f, n + self.own_extras)
        cdef double* v = self.work
        cdef double* along = self.sums[0]
        cdef double soft
        self.layout.gather(given, v)
        self.layout.share_dots(self.scaling.axis, v, along)
        with nogil:
            for k in range(self.layout.count):
                head = self.layout.start[k]
                if self.extra[k] < 0:
                    rotate(self.scaling.axis + head, self.layout.start[k + 1] - head, v + head)
                elif self.extra[k] < self.own_extras:
                    soft = M_SQRT1_2 * (v[head] - self.layout.dot(k, self.scaling.axis, v, along))
                    out[n + self.extra[k]] = self.spectrum(k).tau * soft
            if n:
                memcpy(out, given, n * sizeof(double))
            self.layout.scatter(v, out)

    def back(self, new_dx, extra_dy, dx):
        """The step in x. Its stiff part comes from the extra row's multiplier, so that an error in
        that row stays in the constraints, where h_q does not magnify it."""
        cdef Py_ssize_t n = self.A.columns, e, k, head
        cdef const double* given = readable(new_dx, n + self.own_extras)
        cdef const double* multipliers = readable(extra_dy, self.own_extras)
        cdef double* out = writable(dx, n)
        cdef double* v = self.work
        cdef double* along = self.sums[0]
        cdef double* of_column = self.sums[1]
        cdef double* of_row = self.sums[2]
        cdef double stiff, soft, before
        cdef Spectrum h
        for k in range(self.layout.count):
            if self.extra[k] >= 0:
                of_column[k] = given[n + self.extra[k]] if self.extra[k] < self.own_extras else 0
                of_row[k] = multipliers[self.extra[k]] if self.extra[k] < self.own_extras else 0
        self.layout.share(of_column)
        self.layout.share(of_row)
        self.layout.gather(given, v)
        self.layout.share_dots(self.scaling.axis, v, along)
        with nogil:
            for k in range(self.layout.count):
                head = self.layout.start[k]
                if self.extra[k] < 0:
                    self.scaling.stiff_step[k] = M_SQRT1_2 * v[head]
                    rotate_back(self.scaling.axis + head, self.layout.start[k + 1] - head, v + head)
                    continue
                h = self.spectrum(k)
                before = (v[head] + self.layout.dot(k, self.scaling.axis, v, along)) / 2
                stiff = (h.middle * before - M_SQRT1_2 * h.sigma * of_row[k]) / h.stiff
                self.scaling.stiff_step[k], soft = stiff, M_SQRT1_2 * h.tau * of_column[k]
                v[head] += stiff - before + soft
                for e in range(head + 1, self.layout.start[k + 1]):
                    v[e] += (stiff - before - soft) * self.scaling.axis[e]
            if n:
                memcpy(out, given, n * sizeof(double))
            self.layout.scatter(v, out)


cdef SparseMatrix pattern(
    SparseMatrix A, ConeLayout layout, const int[::1] extra, const int[::1] large_cones
):
    """Each column is one of A or has a whole cone's rows. A large cone's gain its extra row."""
    cdef Arena scratch = Arena()
    cdef Py_ssize_t n = A.columns, extras = large_cones.shape[0], e, j, k, p, count = 0
    cdef int* cone_of = scratch.ints(n + extras, -1)
    cdef int* seen = scratch.ints(A.rows, -1)
    cdef int* union_start = scratch.ints(layout.count + 1)
    cdef int* unions = scratch.ints(A.nnz)
    cdef const int** source = <const int**>scratch.zeros(n + extras, sizeof(int*))
    with nogil:
        for k in range(layout.count):
            for e in range(layout.start[k], layout.start[k + 1]):
                j = layout.column[e]
                if j < 0:
                    continue
                cone_of[j] = k
                for p in range(A.start[j], A.start[j + 1]):
                    if seen[A.index[p]] != k:
                        seen[A.index[p]], unions[count] = k, A.index[p]
                        count += 1
            union_start[k + 1] = count
    starts = np.zeros(n + extras + 1, np.int64)
    cdef int64_t[::1] start = starts
    for j in range(n + extras):
        k = cone_of[j] if j < n else large_cones[j - n]
        if k >= 0 and (j >= n or extra[k] < 0):
            source[j], count = unions + union_start[k], union_start[k + 1] - union_start[k]
        else:
            source[j], count = A.index + A.start[j], A.start[j + 1] - A.start[j] + (k >= 0)
        start[j + 1] = start[j] + count
    if start[n + extras] > INT_MAX:
        raise MemoryError("with its cones rotated, the matrix has too many entries")
    indices = np.empty(start[n + extras], np.int32)
    cdef int[::1] index = indices
    for j in range(n + extras):
        count, k = start[j + 1] - start[j], cone_of[j]
        if k >= 0 and extra[k] >= 0:
            count -= 1
            index[start[j] + count] = A.rows + extra[k]
        for p in range(count):
            index[start[j] + p] = source[j][p]
    return SparseMatrix(A.rows + extras, starts.astype(np.int32), indices, np.zeros(len(indices)))


cdef inline void mark(SparseMatrix matrix, Py_ssize_t column, int* place) noexcept nogil:
    cdef int p
    for p in range(matrix.start[column], matrix.start[column + 1]):
        place[matrix.index[p]] = p


cdef inline void rotate(const double* u, int size, double* v) noexcept nogil:
    """To the coordinates along q, p, and Householder's basis of the rest."""
    cdef double along = 0
    cdef int e
    for e in range(1, size):
        along += u[e] * v[e]
    cdef double reflected = (along + copysign(1, u[1]) * v[1]) * (1 / (1 + fabs(u[1])))
    for e in range(2, size):
        v[e] -= reflected * u[e]
    v[0], v[1] = M_SQRT1_2 * (v[0] + along), M_SQRT1_2 * (v[0] - along)


cdef inline void rotate_back(const double* u, int size, double* v) noexcept nogil:
    cdef double along = M_SQRT1_2 * (v[0] - v[1]), reflected = 0
    cdef int e
    for e in range(2, size):
        reflected += u[e] * v[e]
    v[0], v[1] = M_SQRT1_2 * (v[0] + v[1]), along * u[1] - copysign(1, u[1]) * reflected
    for e in range(2, size):
        v[e] += (along - reflected / (1 + fabs(u[1]))) * u[e]
