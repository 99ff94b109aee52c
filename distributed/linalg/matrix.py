"""Products with a matrix of which each rank holds a block."""

from typing import Protocol

import numpy as np

from pipm.arrays import Vector, indices_of
from pipm.distributed.comm.halo import RankHalo
from pipm.distributed.linalg.shard import whole_columns
from pipm.distributed.tuning import PARTITION
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import LinearMap


class NormalProduct(Protocol):
    def add(self, weights: Vector, y: Vector, out: Vector) -> None: ...


class DistributedMatrix:
    """The sum of the ranks' blocks M, each numbered like its extended vectors."""

    def __init__(
        self, block: SparseMatrix, rows: RankHalo, columns: RankHalo, varies: bool = False
    ) -> None:
        self._block, self._rows, self._columns, self._varies = block, rows, columns, varies
        self._x, (self._y, self._image) = np.empty(columns.size), np.empty((2, rows.size))
        self._normal: NormalProduct | None = None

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
        """out += M diag(weights) M'y"""
        (self._normal or self.plan_normal_product()).add(weights, y, out)

    def plan_normal_product(self) -> NormalProduct:
        """It takes reductions, so it cannot be left to a product within a Krylov method."""
        self._normal = self._normal or self._cheaper_form()
        return self._normal

    def _cheaper_form(self) -> NormalProduct:
        block, rows, columns = self._block, self._rows, self._columns
        if not columns.total_ghosts:
            return WholeColumns(block, rows)
        if self._varies:  # the other forms copy the values
            return TwoProducts(self, columns.own, rows.own)
        # Moving the entries of a column to its owner makes at most a ghost of each.
        moving = rows.world.sum(block.nnz - block.indptr[columns.own])
        if moving > PARTITION.whole_ghosts * (rows.total_ghosts + columns.total_ghosts):
            return SharedColumns(block, rows, columns)
        return WholeColumns(*whole_columns(block, rows, columns))


class TwoProducts:
    def __init__(self, matrix: DistributedMatrix, columns: int, rows: int) -> None:
        self._matrix, self._x, self._image = matrix, np.empty(columns), np.empty(rows)

    def add(self, weights: Vector, y: Vector, out: Vector) -> None:
        self._matrix.multiply_transposed(y, self._x)
        self._x *= weights
        self._matrix.multiply(self._x, self._image)
        out += self._image


class WholeColumns:
    """One pass does both products of M diag(weights) M', between two exchanges."""

    def __init__(self, block: SparseMatrix, rows: RankHalo) -> None:
        self._block, self._rows, (self._y, self._image) = block, rows, np.empty((2, rows.size))

    def add(self, weights: Vector, y: Vector, out: Vector) -> None:
        self._image.fill(0.0)
        self._block.add_normal_product(weights, _spread(self._rows, y, self._y), self._image)
        out += self._rows.collect(self._image)


class SharedColumns:
    """The same, but the ranks that share a column add up its entry of M'y in between."""

    def __init__(self, block: SparseMatrix, rows: RankHalo, columns: RankHalo) -> None:
        copied = columns.collect(np.ones(columns.size)) > 1
        self._own, self._rows = indices_of(copied), rows
        self._columns, places = columns.restricted(self._own)
        shared, self._terms = block.take_columns(places), np.empty(len(places))
        self._gather: LinearMap = shared.multiply_transposed
        self._scatter: LinearMap = shared.multiply
        if shared.rows < shared.columns:  # the longer its loops, the faster a product
            by_rows = shared.transpose()
            self._gather, self._scatter = by_rows.multiply, by_rows.multiply_transposed
        own = block.take_columns(np.arange(columns.own, dtype=np.int32))
        self._whole = own.with_entries(np.repeat(~copied, np.diff(own.indptr)))
        self._y, self._image = np.empty((2, rows.size))

    def add(self, weights: Vector, y: Vector, out: Vector) -> None:
        y, terms = _spread(self._rows, y, self._y), self._terms
        self._gather(y, terms)
        self._columns.collect(terms)[:] *= weights[self._own]
        self._columns.spread(terms)
        self._scatter(terms, self._image)
        self._whole.add_normal_product(weights, y, self._image)
        out += self._rows.collect(self._image)


def _spread(halo: RankHalo, own: Vector, extended: Vector) -> Vector:
    if not halo.total_ghosts:
        return own
    extended[: halo.own] = own
    halo.spread(extended)
    return extended
