"""Cuts this process's saddle matrix into its blocks and their border."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pipm.arrays import Indices, Mask, indices_of
from pipm.kernels.ldl.condensation import saddle_blocks
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.blocks.tuning import BASES
from pipm.linalg.structure import Structure


class Parts(NamedTuple):
    """Of K = [-Q A'; A 0] = [K_II K_IL; K_LI K_LL], where I is the interior and L the links.

    The interior is laid out block by block. Its unknowns have the columns first.
    """

    columns: Indices  # of the process, in that order
    rows: Indices
    structure: Structure  # nothing links in it
    A: SparseMatrix
    Q: SparseMatrix
    border: SparseMatrix  # K_LI
    corner: SparseMatrix  # of each two mirrored entries of K_LL, one


def cut(A: SparseMatrix, Q: SparseMatrix, inner: Mask, numbers: Indices, links: int) -> Parts:
    """`inner` marks the interior unknowns, and `numbers` has each unknown's place among the links
    of all processes, or -1."""
    columns, rows = indices_of(inner[: A.columns]), indices_of(inner[A.columns :], A.columns)
    blocks = np.split(_blocks(*_interior(A, Q, columns, rows)), [len(columns)])
    ends = np.arange(max(own.max(initial=0) for own in blocks) + 3)
    orders = [np.argsort(own, kind="stable") for own in blocks]
    starts = (np.searchsorted(own[order], ends) for own, order in zip(blocks, orders, strict=True))
    columns, rows, linking = columns[orders[0]], rows[orders[1]], indices_of(numbers >= 0)
    corner, of_columns = saddle_blocks(A, Q, linking, columns)
    border, numbers = joined((of_columns, saddle_blocks(A, Q, linking, rows)[1])), numbers[linking]
    return Parts(
        columns,
        rows - np.int32(A.columns),
        Structure("star", *(own.astype(np.int32) for own in starts)),
        *_interior(A, Q, columns, rows),
        SparseMatrix(links, border.indptr, numbers[border.indices], border.data),
        _square(links, numbers[corner.indices], numbers[corner.entry_columns()], corner.data),
    )


def joined(matrices: Sequence[SparseMatrix]) -> SparseMatrix:
    """Side by side; the columns stay unsorted."""
    lengths = np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)])
    indices = np.concatenate([matrix.indices for matrix in matrices])
    data = np.concatenate([matrix.data for matrix in matrices])
    return SparseMatrix(matrices[0].rows, lengths.cumsum(dtype=np.int32), indices, data)


def added(matrices: Sequence[SparseMatrix]) -> SparseMatrix:
    """The sum of square ones."""
    size, entries = matrices[0].rows, joined(matrices)
    return _square(size, entries.indices, entries.entry_columns() % size, entries.data)


def _square(size: int, rows: Indices, columns: Indices, values: np.ndarray) -> SparseMatrix:
    places, which = np.unique(columns * np.int64(size) + rows, return_inverse=True)
    indptr = np.searchsorted(places, size * np.arange(size + 1, dtype=np.int64)).astype(np.int32)
    sums = np.bincount(which, values).astype(float)
    return SparseMatrix(size, indptr, (places % size).astype(np.int32), sums)


def _interior(
    A: SparseMatrix, Q: SparseMatrix, columns: Indices, rows: Indices
) -> tuple[SparseMatrix, SparseMatrix]:
    return saddle_blocks(A, None, rows, columns)[1], Q.principal(columns)


def _blocks(A: SparseMatrix, Q: SparseMatrix) -> Indices:
    """The connected part of each column and row; a small one goes with the one before it."""
    size, lower = A.columns + A.rows, A if Q.is_diagonal() else Q.with_rows(A, _all(A.rows))
    indices = lower.indices + np.int32(size - lower.rows)
    graph = csr_array((lower.data, indices, np.pad(lower.indptr, (0, A.rows), "edge")), (size,) * 2)
    _, parts = connected_components(graph, directed=False)
    large = np.bincount(parts) >= BASES.least_unknowns
    return np.maximum(np.cumsum(large, dtype=np.int32) - 1, 0)[parts]


def _all(count: int) -> Indices:
    return np.arange(count, dtype=np.int32)
