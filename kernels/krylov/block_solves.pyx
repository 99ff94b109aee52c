"""Solves with independent blocks, one after another, so that each stays in the cache."""

cimport cython
from cpython.object cimport PyObject
from libc.string cimport memset

from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport length, readable, readable_ints, writable
from pipm.kernels.runtime.partial_sums cimport PartialSums
from pipm.kernels.runtime.team cimport Team
from pipm.kernels.sparse.matrix cimport SparseMatrix


cdef struct Block:
    PyObject* inverse
    const int* columns  # where its unknowns are in f and dx,
    const int* rows  # and in g and dy
    Py_ssize_t column_count, size
    # Its border, entry by entry: most unknowns have one or none, which no loop would predict.
    const int* link
    const int* unknown
    const double* value
    Py_ssize_t entries


@cython.final
cdef class BlockSolves(Map):
    """The sum of K_LI K_II^-1 K_IL over the blocks, as a map on the links."""

    cdef Team team
    cdef PartialSums sums
    cdef Arena arena
    cdef list held
    cdef Block* blocks
    cdef Py_ssize_t count, longest, column_end, row_end
    cdef double* scratch  # two vectors for each member
    # What the team is working on. All but v may be NULL.
    cdef const double* v
    cdef const double* f
    cdef const double* g
    cdef double* dx
    cdef double* dy

    def __init__(self, Py_ssize_t links, blocks, Py_ssize_t columns, Py_ssize_t rows, Team team):
        """Each block is (its K_LI, its columns, its rows), among so many of the whole matrix."""
        cdef SparseMatrix border
        cdef Py_ssize_t k
        self.rows = self.columns = links
        self.column_end, self.row_end, self.count = columns, rows, len(blocks)
        self.team, self.sums, self.arena = team, PartialSums(team, links), Arena()
        self.blocks, self.held = <Block*>self.arena.zeros(self.count, sizeof(Block)), [blocks]
        for k, (border, own_columns, own_rows) in enumerate(blocks):
            self.held.append(unknowns := border.entry_columns())
            self.blocks[k] = Block(
                NULL,
                readable_ints(own_columns, 0),
                readable_ints(own_rows, border.columns - length(own_columns)),
                length(own_columns),
                border.columns,
                border.index,
                readable_ints(unknowns, border.nnz),
                border.value,
                border.nnz,
            )
            self.longest = max(self.longest, border.columns)
        self.scratch = self.arena.doubles(2 * team.size * self.longest)
        self.held.append(None)

    def use(self, inverses):
        """Takes each block's K_II^-1, which must not raise, nor use this team."""
        cdef Py_ssize_t k
        self.held[len(self.held) - 1] = inverses = tuple(inverses)
        for k in range(self.count):
            self.blocks[k].inverse = <PyObject*><Map?>inverses[k]

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        self.f = self.g = self.dx = self.dy = NULL
        self.run(v, out)

    def substitute(self, v, f, g, dx, dy, out):
        """Writes x = K_II^-1 ((f, g) - K_IL v) to the blocks' places in (dx, dy), and -K_LI x to
        `out`. Without f and g, it adds x instead."""
        cdef const double* links = readable(v, self.rows)
        cdef double* image = writable(out, self.rows)
        self.f = self.g = NULL
        if f is not None:
            self.f, self.g = readable(f, self.column_end), readable(g, self.row_end)
        self.dx, self.dy = writable(dx, self.column_end), writable(dy, self.row_end)
        with nogil:
            self.run(links, image)

    cdef void run(self, const double* v, double* out) noexcept nogil:
        memset(out, 0, self.rows * sizeof(double))
        self.v, self.sums.total = v, out
        self.team.run(blocks_job, <void*>self)
        self.sums.collect()

    cdef void solve(self, const Block* block, int part) noexcept nogil:
        cdef double* operand = self.scratch + 2 * part * self.longest
        cdef double* solved = operand + self.longest
        cdef double* out = self.sums.target(part)
        cdef const double* v = self.v
        cdef Py_ssize_t k, split = block.column_count, rows = block.size - split
        if self.f:
            for k in range(split):
                operand[k] = -self.f[block.columns[k]]
            for k in range(rows):
                operand[split + k] = -self.g[block.rows[k]]
        else:
            memset(operand, 0, block.size * sizeof(double))
        for k in range(block.entries):
            operand[block.unknown[k]] += block.value[k] * v[block.link[k]]
        (<Map>block.inverse).apply(operand, solved)
        for k in range(block.entries):
            out[block.link[k]] += block.value[k] * solved[block.unknown[k]]
        if self.dx:
            subtract(solved, block.columns, split, self.dx, not self.f)
            subtract(solved + split, block.rows, rows, self.dy, not self.f)


cdef inline void subtract(
    const double* v, const int* places, Py_ssize_t count, double* out, bint keeps
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[places[k]] = (out[places[k]] if keeps else 0) - v[k]


cdef void blocks_job(void* solves, int part) noexcept nogil:
    cdef Py_ssize_t k = part
    while k < (<BlockSolves>solves).count:
        (<BlockSolves>solves).solve(&(<BlockSolves>solves).blocks[k], part)
        k += (<BlockSolves>solves).team.size
