"""Forward and backward substitution with a supernodal factor."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.ldl.dense cimport (
    solve_trapezoid,
    solve_trapezoid_transposed,
    subtract_product,
    subtract_transposed_product,
)
from pipm.kernels.ldl.panels cimport Panel, Panels
from pipm.kernels.runtime.team cimport Team, part_start

cdef enum:
    TOP = -1
    SHARED_ENTRIES = 8192  # a smaller panel is solved sooner than it is handed out


cdef class Substitution:
    """Solves with L D L', in pivot order.

    The interior panels are cut into runs at `bounds`. A run of whole subtrees belongs to the
    part of the job that `owners` names. The others (owner -1) are the top of the tree, where the
    team shares each large panel.
    """

    def __init__(self, Panels factor, Team team, bounds=None, owners=None):
        """A team of one needs no runs."""
        cdef int part
        self.arena, self.factor, self.team = Arena(), factor, team
        self.bounds, self.owners = bounds, owners
        self.buffers = <double**>self.arena.zeros(team.size, sizeof(double*))
        self.partial_sums = <double**>self.arena.zeros(team.size, sizeof(double*))
        for part in range(team.size):
            self.buffers[part] = self.arena.doubles(factor.max_height)
            if part:
                self.partial_sums[part] = self.arena.doubles(factor.size)

    def solve(self, double[::1] x, bint forwards, bint backwards):
        """In place: x = L^-1 x if `forwards`, then x = L'^-1 D^-1 x if `backwards`.

        On the linking unknowns, L and D are the identity.
        """
        if x.shape[0]:
            with nogil:
                self.sweep(&x[0], forwards, backwards)

    cdef void sweep(self, double* x, bint forwards, bint backwards) noexcept nogil:
        self.x = x
        if self.team.size == 1:
            if forwards:
                forward_run(self.factor, 0, self.factor.interior_count, x, self.buffers[0])
            if backwards:
                backward_run(self.factor, 0, self.factor.interior_count, x, self.buffers[0])
            return
        if forwards:
            self.team.run(forward_subtrees_job, <void*>self)
            forward_top(self)
        if backwards:
            backward_top(self)
            self.team.run(backward_subtrees_job, <void*>self)

    cdef void solve_links(self, double* x) noexcept nogil:
        """With the linking panels alone, where those are factored."""
        forward_run(self.factor, self.factor.interior_count, self.factor.count, x, self.buffers[0])
        backward_run(self.factor, self.factor.interior_count, self.factor.count, x, self.buffers[0])


cdef void forward_subtrees_job(void* solver, int part) noexcept nogil:
    forward_subtrees(<Substitution>solver, part)


cdef void forward_shared_job(void* solver, int part) noexcept nogil:
    forward_shared(<Substitution>solver, part)


cdef void backward_shared_job(void* solver, int part) noexcept nogil:
    backward_shared(<Substitution>solver, part)


cdef void backward_subtrees_job(void* solver, int part) noexcept nogil:
    backward_subtrees(<Substitution>solver, part)


cdef void forward_run(Panels factor, int begin, int end, double* x, double* buffer) noexcept nogil:
    cdef const Panel* panel
    cdef const double* a
    cdef const int* rows
    cdef Py_ssize_t k, i, height
    cdef double x0, x1, x2
    for k in range(begin, end):
        panel = &factor.panels[k]
        a, rows, height, x0 = panel.values, panel.rows, panel.height, x[panel.first]
        if panel.width == 1:
            for i in range(1, height):
                x[rows[i]] -= a[i] * x0
        elif panel.width == 2:
            x1 = x[panel.first + 1] = x[panel.first + 1] - a[1] * x0
            for i in range(2, height):
                x[rows[i]] -= a[i] * x0 + a[height + i] * x1
        elif panel.width == 3:
            x1 = x[panel.first + 1] = x[panel.first + 1] - a[1] * x0
            x2 = x[panel.first + 2] = x[panel.first + 2] - a[2] * x0 - a[height + 2] * x1
            for i in range(3, height):
                x[rows[i]] -= a[i] * x0 + a[height + i] * x1 + a[2 * height + i] * x2
        else:
            gather(x, rows, height, buffer)
            solve_trapezoid(height, panel.width, a, height, buffer)
            scatter(buffer, rows, height, x)


cdef void backward_run(Panels factor, int begin, int end, double* x, double* buffer) noexcept nogil:
    cdef const Panel* panel
    cdef const double* a
    cdef const double* inverse
    cdef const int* rows
    cdef double* own
    cdef Py_ssize_t k, i, height
    cdef double x0, x1, x2
    for k in range(end - 1, begin - 1, -1):
        panel = &factor.panels[k]
        a, rows, height = panel.values, panel.rows, panel.height
        own, inverse = x + panel.first, factor.inverse_pivots + panel.first
        x0 = own[0] * inverse[0]
        # From the bottom up, so that the entries computed last are needed last.
        if panel.width == 1:
            for i in range(height - 1, 0, -1):
                x0 -= a[i] * x[rows[i]]
            own[0] = x0
        elif panel.width == 2:
            x1 = own[1] * inverse[1]
            for i in range(height - 1, 1, -1):
                x0 -= a[i] * x[rows[i]]
                x1 -= a[height + i] * x[rows[i]]
            own[0], own[1] = x0 - a[1] * x1, x1
        elif panel.width == 3:
            x1, x2 = own[1] * inverse[1], own[2] * inverse[2]
            for i in range(height - 1, 2, -1):
                x0 -= a[i] * x[rows[i]]
                x1 -= a[height + i] * x[rows[i]]
                x2 -= a[2 * height + i] * x[rows[i]]
            x1 -= a[height + 2] * x2
            own[0], own[1], own[2] = x0 - a[2] * x2 - a[1] * x1, x1, x2
        else:
            for i in range(panel.width):
                buffer[i] = own[i] * inverse[i]
            gather(x, rows + panel.width, height - panel.width, buffer + panel.width)
            solve_trapezoid_transposed(height, panel.width, a, height, buffer)
            for i in range(panel.width):
                own[i] = buffer[i]


cdef inline void gather(
    const double* x, const int* rows, Py_ssize_t count, double* buffer
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        buffer[i] = x[rows[i]]


cdef inline void scatter(
    const double* buffer, const int* rows, Py_ssize_t count, double* x
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[rows[i]] = buffer[i]


cdef inline int first_column(Substitution solver, int run) noexcept nogil:
    cdef int panel = solver.bounds[run]
    return solver.factor.panels[panel].first if panel < solver.factor.count else solver.factor.size


cdef inline bint is_shared(const Panel* panel) noexcept nogil:
    return <int64_t>panel.width * (panel.height - panel.width) >= SHARED_ENTRIES


cdef void forward_subtrees(Substitution solver, int part) noexcept nogil:
    """All but part 0 work in a vector of their own, since all subtrees write to the top."""
    cdef double* x = solver.partial_sums[part] if part else solver.x
    cdef int run, first
    cdef size_t size
    for run in range(solver.owners.shape[0]):
        if solver.owners[run] != part:
            continue
        first = first_column(solver, run)
        size = (first_column(solver, run + 1) - first) * sizeof(double)
        if part:
            memcpy(x + first, solver.x + first, size)
        forward_run(
            solver.factor, solver.bounds[run], solver.bounds[run + 1], x, solver.buffers[part]
        )
        if part:
            memcpy(solver.x + first, x + first, size)


cdef void collect_partial_sums(Substitution solver, int begin, int end) noexcept nogil:
    cdef int part, i
    for part in range(1, solver.team.size):
        for i in range(begin, end):
            solver.x[i] += solver.partial_sums[part][i]
        memset(solver.partial_sums[part] + begin, 0, (end - begin) * sizeof(double))


cdef void forward_top(Substitution solver) noexcept nogil:
    cdef const Panel* panel
    cdef int run, k
    collect_partial_sums(solver, solver.factor.interior, solver.factor.size)
    for run in range(solver.owners.shape[0]):
        if solver.owners[run] != TOP:
            continue
        collect_partial_sums(solver, first_column(solver, run), first_column(solver, run + 1))
        for k in range(solver.bounds[run], solver.bounds[run + 1]):
            panel = solver.shared = &solver.factor.panels[k]
            if is_shared(panel):
                solve_trapezoid(
                    panel.width, panel.width, panel.values, panel.height, solver.x + panel.first
                )
                solver.team.run(forward_shared_job, <void*>solver)
            else:
                forward_run(solver.factor, k, k + 1, solver.x, solver.buffers[0])


cdef void forward_shared(Substitution solver, int part) noexcept nogil:
    """Updates a part of the rows under the shared panel's triangle."""
    cdef const Panel* panel = solver.shared
    cdef int below = panel.height - panel.width
    cdef int begin = panel.width + part_start(below, part, solver.team.size)
    cdef int count = panel.width + part_start(below, part + 1, solver.team.size) - begin
    cdef double* buffer = solver.buffers[part]
    gather(solver.x, panel.rows + begin, count, buffer)
    subtract_product(
        count, panel.width, panel.values + begin, panel.height, solver.x + panel.first, 1, buffer
    )
    scatter(buffer, panel.rows + begin, count, solver.x)


cdef void backward_top(Substitution solver) noexcept nogil:
    cdef const Panel* panel
    cdef int run, k
    for run in range(solver.owners.shape[0] - 1, -1, -1):
        if solver.owners[run] != TOP:
            continue
        for k in range(solver.bounds[run + 1] - 1, solver.bounds[run] - 1, -1):
            panel = solver.shared = &solver.factor.panels[k]
            if is_shared(panel):
                solver.team.run(backward_shared_job, <void*>solver)
                solve_trapezoid_transposed(
                    panel.width, panel.width, panel.values, panel.height, solver.x + panel.first
                )
            else:
                backward_run(solver.factor, k, k + 1, solver.x, solver.buffers[0])


cdef void backward_shared(Substitution solver, int part) noexcept nogil:
    """Updates a part of the shared panel's columns from the rows under its triangle."""
    cdef const Panel* panel = solver.shared
    cdef int j, below = panel.height - panel.width
    cdef int begin = part_start(panel.width, part, solver.team.size)
    cdef int end = part_start(panel.width, part + 1, solver.team.size)
    cdef double* own = solver.x + panel.first
    for j in range(begin, end):
        own[j] *= solver.factor.inverse_pivots[panel.first + j]
    gather(solver.x, panel.rows + panel.width, below, solver.buffers[part])
    subtract_transposed_product(
        below, end - begin, panel.values + panel.width + <int64_t>begin * panel.height,
        panel.height, solver.buffers[part], own + begin,
    )


cdef void backward_subtrees(Substitution solver, int part) noexcept nogil:
    cdef int run
    for run in range(solver.owners.shape[0]):
        if solver.owners[run] == part:
            backward_run(
                solver.factor, solver.bounds[run], solver.bounds[run + 1], solver.x,
                solver.buffers[part],
            )
