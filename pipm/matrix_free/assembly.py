"""The entries of an operator, from a product for each of its rows or each of its columns."""

import numpy as np

from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.matrix_free.tuning import MATRIX_FREE
from pipm.operators.implicit import ImplicitMatrix, core_and_singletons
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
