"""The sampled factor of a graph, which every rank repeats."""

import numpy as np

from pipm.arrays import Vector
from pipm.distributed.comm.route import Replica
from pipm.distributed.linalg.shard import Shard, joined, own_columns
from pipm.linalg.factor.sampled import GraphFactor


class RepeatedGraphFactor:
    """The `ApproximateFactor` protocol across ranks. A graph has too few separators, once its
    weights have spread, for each rank to factor a block of it."""

    def __init__(self, shard: Shard) -> None:
        self._shard = shard
        self._factor: GraphFactor | None = None
        self.nnz = self.work = 0

    def factor(self, weights: Vector, delta: Vector) -> None:
        A, _, rows, columns = self._shard
        with rows.world:
            if self._factor is None:
                self._factor = GraphFactor(
                    joined(rows.world.allgather(own_columns(A, rows, columns)))
                )
                self._rows = Replica(rows.world, rows.starts)
                self._columns = Replica(rows.world, columns.starts)
                self._solution = np.empty(rows.total)
            self._factor.factor(self._columns.of(weights), self._rows.of(delta))
        self.nnz, self.work = self._factor.nnz, self._factor.work

    def solve_normal(self, g: Vector, dy: Vector) -> None:
        assert self._factor is not None
        self._factor.solve_normal(self._rows.of(g), self._solution)
        dy[:] = self._solution[self._rows.part]
