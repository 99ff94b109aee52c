"""The backend of a solve across ranks."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.distributed.factor.blocks import division_of
from pipm.distributed.factor.choice import FactorChoice
from pipm.distributed.factor.schur import Effort, ReplayedFactor
from pipm.distributed.linalg.krylov import PetscKrylov
from pipm.distributed.linalg.matrix import DistributedMatrix
from pipm.distributed.linalg.sampled import RepeatedGraphFactor
from pipm.distributed.linalg.shard import Shard, whole_columns
from pipm.distributed.linalg.split import split_shard
from pipm.distributed.linalg.varying import VaryingShard
from pipm.kernels.ipm.products import Products
from pipm.kernels.krylov.maps import Diagonal, Map, Replay
from pipm.kernels.krylov.space import Space
from pipm.kernels.ldl.factoring import Factoring
from pipm.kernels.runtime.deadline import Deadline, Stopped
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import (
    FACTORIZATIONS,
    ApproximateFactor,
    Basis,
    Blocks,
    Krylov,
    KrylovKind,
    Maps,
    Meter,
    Normal,
    Probe,
    SaddleFactor,
    Split,
)
from pipm.linalg.factor.sampled import is_nearly_a_graph
from pipm.linalg.krylov.entrywise import EntrywiseGoal
from pipm.linalg.structure import Structure
from pipm.runtime.deferred import load_basis_kernels
from pipm.runtime.threads import single_threaded_blas


class DistributedBackend:
    """`Backend` for a shard. Unless the root `holds_all`, no rank is given the whole matrix."""

    varies = False
    structure: Structure | None = None  # of the whole, so that all ranks decide alike
    own_structure: Structure | None = None  # of the shard, whose ghosts are among its links

    def __init__(
        self, shard: Shard, threads: int | ThreadPool, deadline: Deadline, holds_all: bool = False
    ) -> None:
        self.shard, self.deadline, self._holds_all = shard, deadline, holds_all
        self.pool = threads if isinstance(threads, ThreadPool) else ThreadPool(threads)
        A, Q, rows, columns = shard
        self.world = world = rows.world
        self.reduce, self.sum, self.max, self.ranks = world.reduce, world.sum, world.max, world.size
        self.allgather, self.summation = world.allgather, world.summation
        self.rows, self.total_rows = rows.own, rows.total
        self.columns, self.total_columns = columns.own, columns.total
        self.total_nnz = int(world.sum(A.nnz + Q.nnz))
        self.total_ghosts = rows.total_ghosts + columns.total_ghosts
        self.hessian_diagonal = Q.diagonal()[: columns.own]
        self.has_hessian = world.any(Q.nnz)
        self.separable = not world.any(not Q.is_diagonal())
        self._choice = FactorChoice(shard, holds_all, self.varies)
        self._A = matrix = DistributedMatrix(A, rows, columns, self.pool)
        self.multiply, self.multiply_transposed = matrix.multiply, matrix.multiply_transposed
        self.normal_diagonal = matrix.multiply_squares
        self.multiply_hessian = (
            Diagonal(self.hessian_diagonal)
            if self.separable
            else DistributedMatrix(Q, columns, columns, self.pool).multiply_transposed
        )

    def products(self) -> Products:
        return Products(self)

    def multiply_normal(
        self, weights: Vector, shift: float | Vector, y: Vector, out: Vector
    ) -> None:
        self.multiply_transposed(y, x := np.empty(self.columns))
        self.multiply(np.multiply(weights, x, out=x), out)
        out += shift * y

    def maps(self) -> Maps:
        return Maps(self.multiply, self.multiply_transposed, self.multiply_hessian)

    def normal_matrix(self) -> Normal:
        return self._A.normal(self.varies)

    def column_squares(self, out: Vector) -> None:
        A, _, rows, columns = self.shard
        A.with_data(A.data**2).multiply_transposed(np.ones(rows.size), sums := np.empty(A.columns))
        out[:] = columns.collect(sums)

    def column_lengths(self) -> Indices:
        return self.shard.column_lengths()

    def check_deadline(self) -> None:
        if self.deadline.has_expired():
            self.world.share(stop := Stopped())
            raise stop

    def analyse(
        self,
        columns: Indices | None = None,
        hessian: bool = True,
        uses: float = FACTORIZATIONS,
        max_work: float = math.inf,
        probe: Probe = None,
    ) -> SaddleFactor:
        self.world.collect_garbage()  # frees what earlier factors held
        chosen = np.full(self.columns, columns is None)
        if columns is not None:
            chosen[columns] = True
        structure = self.own_structure if columns is None else None
        effort = Effort(self.pool, self.deadline, uses, max_work, probe, structure)
        whole = columns is None and hessian
        with self.world:
            return self._choice.analyse(chosen, hessian and self.has_hessian, effort, whole)

    def factoring(self, factor: SaddleFactor) -> Factoring:
        return Factoring(factor)

    def inverse(self, factor: SaddleFactor, normal: bool = True) -> Map:
        n = 0 if normal else self.columns
        v, out = np.zeros((2, n + self.rows))
        f, dx = (None, None) if normal else (v[:n], out[:n])
        return Replay(cast(ReplayedFactor, factor).solving(f, v[n:], dx, out[n:]), v, out)

    def krylov(
        self,
        kind: KrylovKind,
        size: int,
        poll: Callable[[], None] | None = None,
        goal: EntrywiseGoal | None = None,
    ) -> Krylov:
        space = Space(size, self.deadline, self.pool, self.summation)
        return PetscKrylov(self.world, space, kind, poll, goal)

    def basis(self, meter: Meter) -> Basis:
        load_basis_kernels()
        from pipm.distributed.linalg.basis import RepeatedBasis

        single_threaded_blas.hold()
        return RepeatedBasis(self.shard, self.deadline, meter, self.pool)

    def blocks(self) -> Blocks:
        from pipm.linalg.blocks.system import LinkedBlocks  # this imports SciPy

        single_threaded_blas.hold()
        A, Q, _, _ = self.shard
        return LinkedBlocks(A, Q, division_of(self.shard), self.pool, self.deadline)

    def graph_factor(self) -> ApproximateFactor | None:
        possible = self._holds_all and is_nearly_a_graph(self)
        return RepeatedGraphFactor(self.shard) if possible else None

    def split(self, transposed: bool) -> Split:
        shard, parts = split_shard(self.shard, self.column_lengths(), transposed)
        return Split(DistributedBackend(shard, self.pool, self.deadline, self._holds_all), *parts)

    def whole_columns(self) -> SparseMatrix:
        matrix, self._whole_rows = whole_columns(self.shard.A, *self.shard[2:])
        return matrix

    def varying(
        self, pattern: SparseMatrix, own_extras: int, shared: Indices
    ) -> "VaryingDistributedBackend":
        terms = VaryingShard(self.shard, self._whole_rows, pattern, own_extras, shared)
        return VaryingDistributedBackend(terms, self)


class VaryingDistributedBackend(DistributedBackend):
    varies = True

    def __init__(self, terms: VaryingShard, original: DistributedBackend) -> None:
        super().__init__(terms.shard, original.pool, original.deadline, original._holds_all)
        self._terms = terms

    def load(self, values: Vector) -> None:
        self._terms.load(values)
