"""The backend of a solve across ranks."""

import math

import numpy as np
from petsc4py import PETSc

from pipm.arrays import Indices, Vector
from pipm.distributed.factor.choice import choose_factor, forced_kind
from pipm.distributed.factor.schur import Effort
from pipm.distributed.linalg.basis import GatheredBasis
from pipm.distributed.linalg.krylov import PetscKrylov
from pipm.distributed.linalg.matrix import DistributedMatrix
from pipm.distributed.linalg.shard import Shard
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import Crew
from pipm.linalg.backend import (
    FACTORIZATIONS,
    Basis,
    Krylov,
    KrylovKind,
    Meter,
    Probe,
    SaddleFactor,
    Split,
)


class DistributedBackend:
    """`Backend` for a shard."""

    splits = False

    def __init__(self, shard: Shard, threads: int, deadline: Deadline) -> None:
        self.shard, self.crew, self.deadline = shard, Crew(threads), deadline
        A, Q, rows, columns = shard
        self.world = world = rows.world
        self.reduce, self.sum, self.max = world.reduce, world.sum, world.max
        self.rows, self.total_rows = rows.own, rows.total
        self.columns, self.total_columns = columns.own, columns.total
        self.total_nnz = int(world.sum(A.nnz + Q.nnz))
        self.hessian_diagonal = Q.diagonal()[: columns.own]
        self.has_hessian = world.any(Q.nnz)
        self.separable = not world.any(Q.nnz and Q.off_diagonal_columns().any())
        self._factor_kind = forced_kind(world)
        matrix = DistributedMatrix(A, rows, columns)
        self.multiply, self.multiply_transposed = matrix.multiply, matrix.multiply_transposed
        self._Q = DistributedMatrix(Q, columns, columns) if self.has_hessian else None
        self._x, (self._y, self._image) = np.empty(columns.size), np.empty((2, rows.size))

    def multiply_hessian(self, x: Vector, out: Vector) -> None:
        if self._Q is None:
            out.fill(0.0)
        else:
            self._Q.multiply_transposed(x, out)

    def multiply_normal(
        self, weights: Vector, shift: float | Vector, y: Vector, out: Vector
    ) -> None:
        A, _, rows, columns = self.shard
        if columns.active:
            x = self._x[: self.columns]
            self.multiply_transposed(y, x)
            self.multiply(np.multiply(x, weights, out=x), out)
        else:  # each column is whole on one rank, so one pass over A does both products
            self._y[: self.rows] = y
            rows.spread(self._y)
            self._image.fill(0.0)
            A.add_normal_product(weights, self._y, self._image)
            out[:] = rows.collect(self._image)
        out += shift * y

    def normal_diagonal(self, weights: Vector, out: Vector) -> None:
        A, _, rows, columns = self.shard
        self._x[: self.columns] = weights
        columns.spread(self._x)
        A.multiply_squares(self._x, self._image)
        out[:] = rows.collect(self._image)

    def column_squares(self, out: Vector) -> None:
        A, _, rows, columns = self.shard
        A.with_data(A.data**2).multiply_transposed(np.ones(rows.size), self._x)
        out[:] = columns.collect(self._x)

    def check_deadline(self) -> None:
        with self.world:
            self.deadline.check()

    def analyse(
        self,
        columns: Indices | None = None,
        hessian: bool = True,
        uses: float = FACTORIZATIONS,
        max_work: float = math.inf,
        probe: Probe = None,
    ) -> SaddleFactor:
        self.world.agree()
        PETSc.garbage_cleanup(self.world.petsc)  # frees what earlier factors held
        chosen = np.full(self.columns, columns is None)
        if columns is not None:
            chosen[columns] = True
        effort = Effort(self.crew, self.deadline, uses, max_work)
        with self.world:
            return choose_factor(
                self.shard, chosen, hessian and self.has_hessian, effort, self._factor_kind
            )

    def krylov(self, kind: KrylovKind, size: int) -> Krylov:
        return PetscKrylov(self.world, self.deadline, kind, size)

    def basis(self, meter: Meter) -> Basis:
        """The root's work on it is not metered: all ranks must see the same count."""
        return GatheredBasis(self.shard, self.deadline)

    def graph_factor(self) -> None:
        return None

    def column_lengths(self) -> Indices:
        return np.diff(self.shard.A.indptr)[: self.columns]

    def split(self, transposed: bool) -> Split:
        raise NotImplementedError
