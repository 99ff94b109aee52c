"""Products with a matrix of which each rank holds a block."""

from functools import cached_property

import numpy as np

from pipm.arrays import Indices, Vector, indices_of
from pipm.distributed.comm.halo import RankHalo
from pipm.kernels.sparse.matrix import SparseMatrix


class DistributedMatrix:
    """The sum of the ranks' blocks M, each numbered like its extended vectors."""

    def __init__(self, block: SparseMatrix, rows: RankHalo, columns: RankHalo) -> None:
        self._block, self._rows, self._columns = block, rows, columns
        self._x, (self._y, self._image) = np.empty(columns.size), np.empty((2, rows.size))

    def multiply(self, x: Vector, out: Vector) -> None:
        self._block.multiply(_spread(self._columns, x, self._x), self._image)
        out[:] = self._rows.collect(self._image)

    def multiply_transposed(self, y: Vector, out: Vector) -> None:
        self._block.multiply_transposed(_spread(self._rows, y, self._y), self._x)
        out[:] = self._columns.collect(self._x)

    def multiply_squares(self, weights: Vector, out: Vector) -> None:
        self._block.multiply_squares(_spread(self._columns, weights, self._x), self._image)
        out[:] = self._rows.collect(self._image)

    def add_normal_product(self, weights: Vector, y: Vector, out: Vector) -> None:
        """out += M diag(weights) M'y. One pass does both products for a column that is whole."""
        columns, x, image = self._columns, self._x, self._image
        y = _spread(self._rows, y, self._y)
        if columns.total_ghosts:
            shared, own, whole = self._parts
            shared.multiply_transposed(y, terms := self._terms)
            x[own], x[columns.own :] = terms[: len(own)], terms[len(own) :]
            columns.collect(x)
            x[own] *= weights[own]
            columns.spread(x)
            terms[: len(own)], terms[len(own) :] = x[own], x[columns.own :]
            shared.multiply(terms, image)
            whole.add_normal_product(weights, y, image)
        else:
            image.fill(0.0)
            self._block.add_normal_product(weights, y, image)
        out += self._rows.collect(image)

    @cached_property
    def _parts(self) -> tuple[SparseMatrix, Indices, SparseMatrix]:
        """The columns that several ranks share, the own ones of them, and the other columns."""
        columns, block = self._columns, self._block
        copies = np.ones(columns.size)
        shared = np.concatenate((columns.collect(copies) > 1, np.ones(len(columns.ghosts), bool)))
        self._terms = np.empty(np.count_nonzero(shared))
        whole = block.with_entries(np.repeat(~shared, np.diff(block.indptr)))
        whole = SparseMatrix(whole.rows, whole.indptr[: columns.own + 1], whole.indices, whole.data)
        return block.take_columns(indices_of(shared)), indices_of(shared[: columns.own]), whole


def _spread(halo: RankHalo, own: Vector, extended: Vector) -> Vector:
    if not halo.total_ghosts:
        return own
    extended[: halo.own] = own
    halo.spread(extended)
    return extended
