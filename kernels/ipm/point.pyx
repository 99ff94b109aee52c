"""A primal-dual point or direction in one block of memory."""

cimport cython
from libc.string cimport memcpy, memset

from pipm.kernels.runtime.buffers cimport writable
from pipm.kernels.runtime.gil cimport reacquire, release_for
from pipm.kernels.runtime.team cimport Job, Team, part_start
from pipm.kernels.runtime.zeros cimport zeros


cdef struct Change:
    # Of the block `values` by the block `other`, with one number for each of x, y, s and z.
    double* values
    const double* other
    Py_ssize_t sizes[4]
    double numbers[4]
    int parts


ctypedef void (*Update)(double* v, double number, const double* w, Py_ssize_t size) noexcept nogil


@cython.final
cdef class Point:
    """Variables x, row multipliers y, and a slack s and multiplier z for each entry of the cone.

    `team` shares all passes over the point.
    """

    def __init__(self, Py_ssize_t columns, Py_ssize_t rows, Py_ssize_t pairs, Team team=None):
        self.columns, self.rows, self.pairs, self.team = columns, rows, pairs, team or Team()
        # One spare entry gives an empty point an address.
        self.values = zeros(columns + rows + 2 * pairs + 1)
        cdef Py_ssize_t slacks = columns + rows
        self.xs = writable(self.values, 0)
        self.ys, self.ss, self.zs = self.xs + columns, self.xs + slacks, self.xs + slacks + pairs
        self.x, self.y = self.values[:columns], self.values[columns:slacks]
        self.s = self.values[slacks:slacks + pairs]
        self.z = self.values[slacks + pairs:slacks + 2 * pairs]

    def like(self):
        """A zero point of the same shape."""
        return Point(self.columns, self.rows, self.pairs, self.team)

    cpdef int clear(self) except -1 nogil:
        memset(self.xs, 0, (self.columns + self.rows + 2 * self.pairs) * sizeof(double))

    cpdef int assign(self, Point other) except -1 nogil:
        change(self, copy_job, other, 0, 0, self.pairs)

    cpdef int assign_unknowns(self, Point other) except -1 nogil:
        """Copies x and y alone."""
        change(self, copy_job, other, 0, 0, 0)

    cpdef int move(self, Point direction, double primal_step, double dual_step) except -1 nogil:
        """(x, s) += primal_step (dx, ds) and (y, z) += dual_step (dy, dz)"""
        change(self, add_job, direction, primal_step, dual_step, self.pairs)

    cpdef int blend(self, Point other, double primal_weight, double dual_weight) except -1 nogil:
        """Becomes weight * self + (1 - weight) * other, in the primal and in the dual part."""
        change(self, mix_job, other, primal_weight, dual_weight, self.pairs)


cdef void change(
    Point point, Job job, Point other, double primal, double dual, Py_ssize_t pairs
) noexcept nogil:
    cdef Change task
    task.values, task.other, task.parts = point.xs, other.xs, point.team.size
    task.sizes = [point.columns, point.rows, pairs, pairs]
    task.numbers = [primal, dual, primal, dual]
    released = release_for(point.columns)
    point.team.run(job, &task)
    reacquire(released)


cdef inline void update_part(const Change* task, int part, Update update) noexcept nogil:
    """Takes the same span of each vector as other passes do, so that it stays in one cache."""
    cdef Py_ssize_t k, begin, end, offset = 0
    for k in range(4):
        begin = offset + part_start(task.sizes[k], part, task.parts)
        end = offset + part_start(task.sizes[k], part + 1, task.parts)
        update(task.values + begin, task.numbers[k], task.other + begin, end - begin)
        offset += task.sizes[k]


cdef void copy_job(void* task, int part) noexcept nogil:
    update_part(<Change*>task, part, copy)


cdef void add_job(void* task, int part) noexcept nogil:
    update_part(<Change*>task, part, add)


cdef void mix_job(void* task, int part) noexcept nogil:
    update_part(<Change*>task, part, mix)


cdef void copy(double* v, double _, const double* w, Py_ssize_t size) noexcept nogil:
    memcpy(v, w, size * sizeof(double))


cdef void add(double* v, double alpha, const double* w, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        v[i] += alpha * w[i]


cdef void mix(double* v, double weight, const double* w, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    if weight == 0:
        memcpy(v, w, size * sizeof(double))
    elif weight != 1:
        for i in range(size):
            v[i] = w[i] + weight * (v[i] - w[i])
