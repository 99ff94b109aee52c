"""The end of an LU factorization, by LAPACK, once what is left has filled in."""

from libc.math cimport fabs
from scipy.linalg.cython_lapack cimport dgetrf

from pipm.kernels.basis.lu_storage cimport Entry, append
from pipm.kernels.blas_integer cimport blas_int
from pipm.kernels.runtime.arena cimport Pool, allocate, release

cdef int LEAST_SIZE = 24  # a smaller block is done before LAPACK has started
# If even the best pivot changes this fraction of all entries, the next few will fill in the rest.
cdef double FULL_FRACTION = 0.04
# A large block goes sooner, once a pivot changes so many entries, unless it is still this sparse.
cdef double MOST_CHANGED = 30000
cdef double SPARSE_FRACTION = 0.002
cdef double FLOPS_PER_STEP = 100  # in the time of one step of the sparse elimination
cdef double NEGLIGIBLE = 1e-15  # what cancellation leaves of zeros


cdef struct Block:
    blas_int rows, columns
    int* row_at  # in the nucleus
    int* column_at
    double* entries  # by columns


cdef bint is_dense(Nucleus nucleus, int row, int column) noexcept nogil:
    """Judges by the best pivot."""
    cdef double left = nucleus.columns_left
    cdef double changed = <double>nucleus.rows.length[row] * nucleus.columns.length[column]
    if left < LEAST_SIZE or changed < SPARSE_FRACTION * left * left:
        return False
    return changed >= min(FULL_FRACTION * left * left, MOST_CHANGED)


cdef int eliminate_densely(
    Nucleus nucleus, EntryList lower, EntryList upper, EntryList pivots
) except -1 nogil:
    """Gives what `Nucleus.eliminate` would for all that is left, and the pivots in their order.

    Returns False, with nothing changed, if the columns are dependent.
    """
    cdef Pool pool = Pool(NULL, NULL, 0, 0)
    cdef Block block
    try:
        gather(nucleus, &block, &pool)
        nucleus.work += 2.0 / 3 * block.rows * block.columns * block.columns / FLOPS_PER_STEP
        if block.rows < block.columns or not factor(&block, nucleus.tiny, &pool):
            return False
        hand_over(&block, lower, upper, pivots)
        return True
    finally:
        release(&pool, NULL)


cdef int gather(Nucleus nucleus, Block* block, Pool* pool) except -1 nogil:
    cdef int size = nucleus.columns_by_count.size, line, p, k
    cdef int* place = <int*>allocate(pool, size * sizeof(int))  # of each row, plus one
    cdef const Entry* at
    block.row_at = <int*>allocate(pool, size * sizeof(int))
    block.column_at = <int*>allocate(pool, nucleus.columns_left * sizeof(int))
    block.rows = block.columns = 0
    for line in range(size):
        if nucleus.columns_by_count.following[line] == line:  # in no list, so eliminated
            continue
        block.column_at[block.columns] = line
        block.columns += 1
        at = nucleus.columns.pool.at + nucleus.columns.start[line]
        for p in range(nucleus.columns.length[line]):
            if not place[at[p].row]:
                block.row_at[block.rows] = at[p].row
                block.rows += 1
                place[at[p].row] = block.rows
    block.entries = <double*>allocate(pool, sizeof(double) * block.rows * block.columns)
    for k in range(block.columns):
        at = nucleus.columns.pool.at + nucleus.columns.start[block.column_at[k]]
        for p in range(nucleus.columns.length[block.column_at[k]]):
            block.entries[<Py_ssize_t>k * block.rows + place[at[p].row] - 1] = at[p].value
    return 0


cdef int factor(Block* block, double tiny, Pool* pool) except -1 nogil:
    cdef blas_int* swaps = <blas_int*>allocate(pool, block.columns * sizeof(blas_int))
    cdef blas_int info = 0
    cdef Py_ssize_t k, other
    dgetrf(&block.rows, &block.columns, block.entries, &block.rows, swaps, &info)
    for k in range(block.columns):
        if not fabs(block.entries[k * block.rows + k]) >= tiny:
            return False
        other = swaps[k] - 1
        block.row_at[k], block.row_at[other] = block.row_at[other], block.row_at[k]
    return True


cdef int hand_over(
    const Block* block, EntryList lower, EntryList upper, EntryList pivots
) except -1 nogil:
    cdef Py_ssize_t i, k
    cdef double value
    for k in range(block.columns):
        for i in range(block.rows):
            value = block.entries[k * block.rows + i]
            if i == k:
                append(pivots, block.row_at[i], block.column_at[k], value)
            elif fabs(value) > NEGLIGIBLE and i < k:
                append(upper, block.row_at[i], block.column_at[k], value)
            elif fabs(value) > NEGLIGIBLE:
                append(lower, block.row_at[i], block.column_at[k], value)
    return 0
