"""Cuts a process's saddle matrix into batches of blocks, and their border."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pipm.arrays import Indices, indices_of
from pipm.kernels.ldl.condensation import saddle_blocks
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.blocks.division import Division
from pipm.linalg.blocks.matrices import joined, part_of, square
from pipm.linalg.blocks.tuning import BASES
from pipm.linalg.structure import Structure


class Batch(NamedTuple):
    """Some blocks of K = [-Q A'; A 0] = [K_II K_IL; K_LI K_LL], where L are the links."""

    border: SparseMatrix  # K_LI, for the columns and then the rows
    columns: Indices  # of the process, block by block
    rows: Indices
    A: SparseMatrix
    Q: SparseMatrix
    structure: Structure  # nothing links in it


def cut(A: SparseMatrix, Q: SparseMatrix, division: Division) -> tuple[list[Batch], SparseMatrix]:
    """The batches, and of each two mirrored entries of K_LL one."""
    inner, links, linking = division.inner, division.share.rows, indices_of(division.numbers >= 0)
    columns, rows = indices_of(inner[: A.columns]), indices_of(inner[A.columns :], A.columns)
    of_columns, of_rows = np.split(_blocks(*_interior(A, Q, columns, rows)), [len(columns)])
    count = max(of_columns.max(initial=0), of_rows.max(initial=0)) + 1
    (columns, column_starts), (rows, row_starts) = (
        (own[np.argsort(blocks, kind="stable")], np.bincount(blocks + 1, None, count + 1).cumsum())
        for own, blocks in ((columns, of_columns), (rows, of_rows))
    )
    corner, left = saddle_blocks(A, Q, linking, columns)
    right, numbers = saddle_blocks(A, Q, linking, rows)[1], division.numbers[linking]
    (inner_A, inner_Q), rows = _interior(A, Q, columns, rows), rows - np.int32(A.columns)

    def batch(first: int, end: int) -> Batch:
        starts = column_starts[first : end + 1], row_starts[first : end + 1]
        across, down = (slice(int(own[0]), int(own[-1])) for own in starts)
        border = joined((part_of(left, across), part_of(right, down)))
        return Batch(
            SparseMatrix(links, border.indptr, numbers[border.indices], border.data),
            columns[across],
            rows[down],
            part_of(inner_A, across, down),
            part_of(inner_Q, across, across),
            Structure("star", *((np.r_[own, own[-1]] - own[0]).astype(np.int32) for own in starts)),
        )

    before = (column_starts + row_starts)[:-1]
    firsts = np.flatnonzero(np.diff(before // BASES.batch_unknowns, prepend=-1))
    corner = square(links, numbers[corner.indices], numbers[corner.entry_columns()], corner.data)
    return [batch(first, end) for first, end in pairwise((*firsts, count))], corner


def _interior(
    A: SparseMatrix, Q: SparseMatrix, columns: Indices, rows: Indices
) -> tuple[SparseMatrix, SparseMatrix]:
    return saddle_blocks(A, None, rows, columns)[1], Q.principal(columns)


def _blocks(A: SparseMatrix, Q: SparseMatrix) -> Indices:
    """The connected part of each column and row; a small one goes with the one before it."""
    size = A.columns + A.rows
    lower = A if Q.is_diagonal() else Q.with_rows(A, np.arange(A.rows, dtype=np.int32))
    indices, indptr = lower.indices + (size - lower.rows), np.pad(lower.indptr, (0, A.rows), "edge")
    _, parts = connected_components(csr_array((lower.data, indices, indptr), (size, size)), False)
    large = np.bincount(parts) >= BASES.least_unknowns
    return np.maximum(np.cumsum(large, dtype=np.int32) - 1, 0)[parts]
