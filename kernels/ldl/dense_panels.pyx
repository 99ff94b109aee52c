"""Dense L D L' by panels of columns, for the system that links the ranks.

A panel holds its columns from the diagonal down, in Fortran order. The pivots D take the place
of L's unit diagonal.
"""

from libc.math cimport fabs, isfinite
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from pipm.kernels.ldl.blas cimport multiply_blocks, solve_unit_lower, subtract_image
from pipm.kernels.ldl.dense cimport subtract_product
from pipm.kernels.ldl.panels cimport Panels

cdef enum:
    LEAF_COLUMNS = 8  # fewer are factored one by one


cdef struct Pivoting:
    const double* signs
    double* magnitudes  # of all the terms summed on each diagonal entry
    double tolerance, replacement
    int repaired
    bint finite


def pack_columns(
    const double[::1] source, const int64_t[::1] starts, const int64_t[::1] ends, double[::1] out
):
    """Copies columns that begin at `starts` so that they follow one another, up to `ends`."""
    cdef Py_ssize_t k, begin = 0
    with nogil:
        for k in range(starts.shape[0]):
            memcpy(&out[begin], &source[starts[k]], (ends[k] - begin) * sizeof(double))
            begin = ends[k]


def add_columns(
    const double[::1] source,
    const int64_t[::1] starts,
    const int[::1] columns,
    const int[::1] place,
    double[::1] target,
    const int64_t[::1] diagonal,
):
    """Adds some columns of a lower triangle to a larger one, in which row i is row `place[i]`.

    The diagonal entries of `columns` are at `starts`, and all those of the target at `diagonal`.
    """
    cdef Py_ssize_t k, i, j
    cdef const double* column
    cdef double* total
    with nogil:
        for k in range(columns.shape[0]):
            j = columns[k]
            column, total = &source[starts[k]] - j, &target[diagonal[place[j]]] - place[j]
            for i in range(j, place.shape[0]):
                total[place[i]] += column[i]


def copy_magnitudes(Panels local, double[::1] out):
    """The magnitudes of the terms on the diagonal of a rank's Schur complement."""
    cdef Py_ssize_t i
    for i in range(out.shape[0]):
        out[i] = local.pivots[local.interior + i]


cdef void subtract_columns(
    double* a, int lda, int depth, int offset, int rows, int columns, double* target, int ldt,
    double* magnitudes, double* scaled,
) noexcept nogil:
    """target -= L D L[:columns]' for the `rows` rows of L that start at `offset`."""
    cdef double entry
    cdef Py_ssize_t i, j
    for j in range(depth):
        for i in range(columns):
            entry = a[offset + i + j * lda]
            scaled[i + j * columns] = entry * a[j + j * lda]
            magnitudes[i] += fabs(entry * scaled[i + j * columns])
    multiply_blocks(rows, columns, depth, -1, a + offset, lda, scaled, columns, 1, target, ldt)


def update_panel(
    double[::1, :] source, double[::1, :] target, double[::1] magnitudes, double[::1] scratch
):
    """Takes a factored panel's update from a later one."""
    cdef int lda = source.shape[0], rows = target.shape[0]
    with nogil:
        subtract_columns(
            &source[0, 0], lda, source.shape[1], lda - rows, rows, target.shape[1], &target[0, 0],
            rows, &magnitudes[0], &scratch[0],
        )


cdef void factor_leaf(
    double* a, Py_ssize_t height, int begin, int end, Pivoting* rule
) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double[LEAF_COLUMNS] scaled
    cdef double pivot, magnitude
    for j in range(begin, end):
        pivot, magnitude = a[j + j * height], rule.magnitudes[j]
        for k in range(begin, j):
            scaled[k - begin] = a[j + k * height] * a[k + k * height]
            pivot -= scaled[k - begin] * a[j + k * height]
            magnitude += fabs(scaled[k - begin] * a[j + k * height])
        if not pivot * rule.signs[j] > rule.tolerance * magnitude:
            rule.repaired += 1
            rule.finite &= isfinite(magnitude) != 0
            pivot = rule.signs[j] * (rule.replacement * magnitude if magnitude > 0 else 1)
        a[j + j * height] = pivot
        subtract_product(
            height - j - 1, j - begin, a + j + 1 + begin * height, height, scaled, 1 / pivot,
            a + j + 1 + j * height,
        )


cdef void factor_columns(
    double* a, int height, int begin, int end, Pivoting* rule, double* scratch
) noexcept nogil:
    cdef int middle = (begin + end) // 2
    cdef Py_ssize_t diagonal_step = height + 1
    if end - begin <= LEAF_COLUMNS:
        factor_leaf(a, height, begin, end, rule)
        return
    factor_columns(a, height, begin, middle, rule, scratch)
    subtract_columns(
        a + begin * diagonal_step, height, middle - begin, middle - begin, height - middle,
        end - middle, a + middle * diagonal_step, height, rule.magnitudes + middle, scratch,
    )
    factor_columns(a, height, middle, end, rule, scratch)


def factor_panel(
    double[::1, :] panel,
    const double[::1] signs,
    double[::1] magnitudes,
    double tolerance,
    double replacement,
    double[::1] scratch,
):
    """(repaired pivots, whether all is finite); pivots are repaired as in `Factorizer.run`."""
    cdef Pivoting rule = Pivoting(&signs[0], &magnitudes[0], tolerance, replacement, 0, True)
    with nogil:
        factor_columns(&panel[0, 0], panel.shape[0], 0, panel.shape[1], &rule, &scratch[0])
    return rule.repaired, rule.finite


def solve_triangle(double[::1, :] panel, double[::1] x, bint transposed):
    """Solves in place with the panel's unit triangle."""
    with nogil:
        solve_unit_lower(transposed, panel.shape[1], &panel[0, 0], panel.shape[0], &x[0])


def subtract_rows(double[::1, :] panel, int begin, int end, double[::1] x, bint transposed):
    """x[begin:end] -= L[begin:end] x[:width], or x[:width] -= L[begin:end]' x[begin:end]"""
    cdef int lda = panel.shape[0], rows = min(end, lda) - begin
    if rows > 0:
        with nogil:
            subtract_image(
                transposed, rows, panel.shape[1], &panel[begin, 0], lda,
                &x[begin if transposed else 0], &x[0 if transposed else begin],
            )
