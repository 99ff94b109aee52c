"""A basis that the root alone holds: each call gathers its vectors and scatters the result."""

from collections.abc import Callable

import numpy as np

from pipm.arrays import Vector
from pipm.distributed.linalg.shard import Shard, entries_of, gather_matrix
from pipm.kernels.runtime.deadline import Deadline
from pipm.linalg.basis import FactoredBasis


class GatheredBasis:
    """The `Basis` protocol across ranks."""

    def __init__(self, shard: Shard, deadline: Deadline) -> None:
        rows, columns = shard.rows, shard.columns
        self._world = world = rows.world
        self._row_counts, self._column_counts = np.diff(rows.starts), np.diff(columns.starts)
        self._split, self._total_split = columns.own, columns.total
        self._rhs, self._image = np.empty((2, rows.total if world.is_root else 0))
        self._extended = np.empty(columns.total + rows.total if world.is_root else 0)
        A = gather_matrix(world, entries_of(shard.A, rows, columns), rows.total, columns.total)
        with world:
            self._whole = None if A is None else FactoredBasis(A, deadline)
        self._spread_size()

    def select(self, weights: Vector) -> None:
        self._gather_extended(weights)
        self._on_root(lambda basis: basis.select(self._extended.copy()))
        self._spread_size()

    def improve(self, weights: Vector) -> int:
        self._gather_extended(weights)
        exchanges = self._on_root(lambda basis: basis.improve(self._extended.copy()))
        self._spread_size()
        return int(self._world.max(exchanges or 0))

    def take(self, extended: Vector, basic: Vector) -> None:
        self._gather_extended(extended)
        self._on_root(lambda basis: basis.take(self._extended, self._image))
        self._world.scatter_slices(self._image, self._row_counts, basic)

    def put(self, basic: Vector, extended: Vector) -> None:
        world, whole, split = self._world, self._extended, self._total_split
        self._gather_extended(extended)
        world.gather_slices(basic, self._row_counts, self._rhs)
        self._on_root(lambda basis: basis.put(self._rhs, whole))
        world.scatter_slices(whole[:split], self._column_counts, extended[: self._split])
        world.scatter_slices(whole[split:], self._row_counts, extended[self._split :])

    def solve(self, rhs: Vector, basic: Vector) -> None:
        self._map(FactoredBasis.solve, rhs, basic)

    def solve_transposed(self, basic: Vector, out: Vector) -> None:
        self._map(FactoredBasis.solve_transposed, basic, out)

    def multiply_normal(self, basic: Vector, out: Vector) -> None:
        self._map(FactoredBasis.multiply_normal, basic, out)

    def estimate_diagonal(self, out: Vector) -> None:
        self._on_root(lambda basis: basis.estimate_diagonal(self._image))
        self._world.scatter_slices(self._image, self._row_counts, out)

    def _map(
        self, action: Callable[[FactoredBasis, Vector, Vector], None], v: Vector, out: Vector
    ) -> None:
        self._world.gather_slices(v, self._row_counts, self._rhs)
        self._on_root(lambda basis: action(basis, self._rhs, self._image))
        self._world.scatter_slices(self._image, self._row_counts, out)

    def _on_root(self, action: Callable[[FactoredBasis], int | None]) -> int | None:
        with self._world:
            return None if self._whole is None else action(self._whole)

    def _gather_extended(self, own: Vector) -> None:
        world, whole, split = self._world, self._extended, self._total_split
        world.gather_slices(own[: self._split], self._column_counts, whole[:split])
        world.gather_slices(own[self._split :], self._row_counts, whole[split:])

    def _spread_size(self) -> None:
        self.nnz = int(self._world.max(0 if self._whole is None else self._whole.nnz))
