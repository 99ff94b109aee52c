"""Products with a matrix of which each rank holds a block."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from pipm.arrays import Vector, indices_of
from pipm.distributed.comm.halo import RankHalo
from pipm.distributed.linalg.shard import whole_columns
from pipm.distributed.tuning import PARTITION
from pipm.kernels.krylov.algebra import Chain, Sparse, plus
from pipm.kernels.krylov.maps import Diagonal, Map
from pipm.kernels.krylov.normal import NormalMatrix
from pipm.kernels.runtime.team import Crew
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.shared_matrix import shared
from pipm.linalg.backend import Normal
from pipm.linalg.krylov.normal import TwoProducts


class DistributedMatrix:
    """The sum of the ranks' blocks M, each numbered like its extended vectors."""

    def __init__(
        self, block: SparseMatrix, rows: RankHalo, columns: RankHalo, crew: Crew | None = None
    ) -> None:
        self._block, self._rows, self._columns = block, rows, columns
        self._crew = crew or Crew(1)
        threaded = shared(block, self._crew)
        self.multiply = _between(columns, Sparse(threaded), rows)
        self.multiply_transposed = _between(rows, Sparse(threaded, True), columns)

    def multiply_squares(self, weights: Vector, out: Vector) -> None:
        image = np.empty(self._rows.size)
        self._block.multiply_squares(self._columns.extended(weights), image)
        out[:] = self._rows.collect(image)

    def normal(self, varies: bool) -> Normal:
        """Collective. The faster forms copy the values, unless each rank has its columns whole."""
        if varies and self._columns.total_ghosts:
            return TwoProducts(self.multiply, self.multiply_transposed)
        return self._cheaper_form(self._crew)

    @cached_property
    def _cheaper_form(self) -> Callable[[Crew], Normal]:
        block, rows, columns = self._block, self._rows, self._columns
        if not columns.total_ghosts:
            return partial(WholeColumns, block, rows)
        # Moving the entries of a column to its owner makes at most a ghost of each.
        moving = rows.world.sum(block.nnz - block.indptr[columns.own])
        if moving > PARTITION.whole_ghosts * (rows.total_ghosts + columns.total_ghosts):
            return partial(SharedColumns, block, rows, columns)
        return partial(WholeColumns, *whole_columns(block, rows, columns))


class WholeColumns(Chain):
    """One pass does both products of M diag(weights) M', between two exchanges."""

    def __init__(self, block: SparseMatrix, rows: RankHalo, crew: Crew) -> None:
        self._local = NormalMatrix(block, crew)
        super().__init__(_between(rows, self._local, rows))

    def update(self, weights: Vector, shift: float | Vector) -> None:
        self._local.update(weights, np.broadcast_to(shift, self.rows))


class SharedColumns(Chain):
    """The same, but the ranks that share a column add up its entry of M'y in between."""

    def __init__(self, block: SparseMatrix, rows: RankHalo, columns: RankHalo, crew: Crew) -> None:
        copied = columns.collect(np.ones(columns.size)) > 1
        self._shared, self._whole = indices_of(copied), indices_of(~copied)
        halo, places = columns.restricted(self._shared)
        terms, self._weights = block.take_columns(places), np.empty(halo.own)
        by_rows = terms.rows < terms.columns  # the longer its loops, the faster a product
        terms = shared(terms.transpose() if by_rows else terms, crew)
        weighing = halo.collecting(), Diagonal(self._weights), halo.spreading()
        across = Chain(Sparse(terms, not by_rows), *weighing, Sparse(terms, by_rows))
        self._local = NormalMatrix(block.take_columns(self._whole), crew)
        super().__init__(_between(rows, plus(across, self._local), rows))

    def update(self, weights: Vector, shift: float | Vector) -> None:
        self._weights[:] = weights[self._shared]
        self._local.update(weights[self._whole], np.broadcast_to(shift, self.rows))


def _between(given: RankHalo, local: Map, image: RankHalo) -> Map:
    before = [given.spreading()] if given.total_ghosts else []
    after = [image.collecting()] if image.total_ghosts else []
    return Chain(*before, local, *after)
