"""Entries of an operator: all, from a product for each row or column, or those of singletons."""

import numpy as np

from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.matrix_free.tuning import MATRIX_FREE
from pipm.operators.implicit import ImplicitMatrix, core_and_singletons
from pipm.operators.probing import Signs
from pipm.runtime.deferred import sp


def assembly_products(matrix: ImplicitMatrix) -> int:
    core = core_and_singletons(matrix)[0]
    return min(core.rows, core.columns)


def assembled(matrix: ImplicitMatrix, most_entries: int, deadline: Deadline) -> SparseMatrix | None:
    """None as soon as it seems to have more entries."""
    core, singletons = core_and_singletons(matrix)
    by_rows = core.rows < core.columns
    result = _by_columns(core.transpose() if by_rows else core, most_entries, deadline)
    if result is None:
        return None
    result = result.transpose() if by_rows else result
    return result.with_singletons(singletons.indices, singletons.data)


def found_singletons(B: ImplicitMatrix) -> SparseMatrix:
    """B with only the columns that have one entry, such as those of an identity within it.

    Their products with ones and with the row numbers give the entry, and a third one confirms it.
    """
    values, test = B.backward(np.ones(B.rows)), Signs().uneven(B.rows)
    rows = np.rint(B.backward(np.arange(float(B.rows))) / values)
    single = (rows >= 0) & (rows < B.rows)
    rows = np.where(single, rows, 0).astype(np.int32)
    if B.rows:
        single &= abs(B.backward(test) / values - test[rows]) <= MATRIX_FREE.singleton_error
    starts = np.concatenate(([0], single.cumsum())).astype(np.int32)
    return SparseMatrix(B.rows, starts, rows[single], values[single])


def symmetrized(Q: SparseMatrix) -> SparseMatrix:
    mean = sp.csc_array((Q.to_scipy() + Q.transpose().to_scipy()) / 2)
    mean.sum_duplicates()
    return SparseMatrix.from_scipy(mean)


def _by_columns(matrix: ImplicitMatrix, most: int, deadline: Deadline) -> SparseMatrix | None:
    """In a random order, so that the first few tell the number of entries."""
    order, unit = np.random.default_rng(0).permutation(matrix.columns), np.zeros(matrix.columns)
    indices, values, starts = [np.empty(0, np.int32)], [np.empty(0)], [0]
    for count, j in enumerate(order, 1):
        deadline.check()
        unit[j] = 1.0
        column, unit[j] = matrix.forward(unit), 0.0
        indices.append(column.nonzero()[0].astype(np.int32))
        values.append(column[indices[-1]])
        starts.append(starts[-1] + len(indices[-1]))
        if starts[-1] * len(order) > most * max(count, min(MATRIX_FREE.sampled_lines, len(order))):
            return None
    arrays = np.array(starts, np.int32), np.concatenate(indices), np.concatenate(values)
    del indices, values
    return SparseMatrix(matrix.rows, *arrays).take_columns(order.argsort().astype(np.int32))
