"""The backend of a solve in one process."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from pipm.arrays import Indices, Vector, indices_of
from pipm.kernels.dense.columns import with_dense_loops
from pipm.kernels.ipm.products import Products, WholeProducts
from pipm.kernels.krylov.algebra import Sparse
from pipm.kernels.krylov.maps import Map, as_map
from pipm.kernels.krylov.normal import NormalMatrix
from pipm.kernels.krylov.space import Space
from pipm.kernels.ldl.condensation import SaddleInverse
from pipm.kernels.ldl.factoring import Factoring
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.shared_matrix import shared
from pipm.linalg.backend import (
    FACTORIZATIONS,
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
from pipm.linalg.factor.formulations import order_by_length
from pipm.linalg.factor.saddle import DirectSaddleFactor, analyse_saddle
from pipm.linalg.factor.sampled import GraphFactor, is_nearly_a_graph
from pipm.linalg.factor.varying import numbered
from pipm.linalg.krylov.entrywise import EntrywiseGoal
from pipm.linalg.krylov.gmres import GeneralizedMinimumResiduals
from pipm.linalg.krylov.normal import TwoProducts
from pipm.linalg.krylov.symmetric import ConjugateGradients, MinimumResiduals
from pipm.linalg.structure import Structure
from pipm.ranks import Ranks
from pipm.runtime.deferred import load_basis_kernels
from pipm.runtime.threads import single_threaded_blas


class SerialBackend(Ranks):
    """`Backend` for whole matrices, where a reduction has nothing to do."""

    ranks, total_ghosts, varies = 1, 0, False

    def __init__(
        self,
        A: SparseMatrix,
        Q: SparseMatrix,
        threads: int | ThreadPool,
        deadline: Deadline,
        structure: Structure | None = None,
    ) -> None:
        self.structure = structure
        self.pool = threads if isinstance(threads, ThreadPool) else ThreadPool(threads)
        self.deadline = deadline
        self.rows = self.total_rows = A.rows
        self.columns = self.total_columns = A.columns
        self.total_nnz = A.nnz + Q.nnz
        self.has_hessian = Q.nnz > 0
        self.separable = Q.is_diagonal()
        self._whole: DirectSaddleFactor | None = None
        self._varying: VaryingSerialBackend | None = None
        self._known: dict[str, float] = {}
        self.granted: Callable[[float], float] = float  # of the bytes that an analysis asks for
        self._bind(A, Q)

    def _bind(self, A: SparseMatrix, Q: SparseMatrix) -> None:
        self.A, self.Q, self.hessian_diagonal = A, Q, Q.diagonal()
        self._shared_A = shared(with_dense_loops(A), self.pool)
        self._shared_Q = shared(with_dense_loops(Q), self.pool)

    def rebind(self, A: SparseMatrix, Q: SparseMatrix) -> bool:
        """Takes new values and keeps the analysis, or returns False if a pattern differs."""
        if A is self.A and Q is self.Q:
            return True
        if not (A.same_pattern(self.A) and Q.same_pattern(self.Q)):
            return False
        self._bind(A, Q)
        if self._whole is not None:
            self._whole.set_values(self._analysed(), Q if self.has_hessian else None)
        return True

    def products(self) -> Products:
        return WholeProducts(self._shared_A, self._shared_Q, self.deadline, self.pool)

    def multiply(self, x: Vector, out: Vector) -> None:
        self._shared_A.multiply(x, out)

    def multiply_transposed(self, y: Vector, out: Vector) -> None:
        self._shared_A.multiply_transposed(y, out)

    def multiply_hessian(self, x: Vector, out: Vector) -> None:
        self._shared_Q.multiply_transposed(x, out)

    def multiply_normal(
        self, weights: Vector, shift: float | Vector, y: Vector, out: Vector
    ) -> None:
        np.multiply(shift, y, out=out)
        self._shared_A.add_normal_product(weights, y, out)

    def maps(self) -> Maps:
        A, m, n = self._shared_A, self.rows, self.columns
        if self._is_compiled():
            return Maps(Sparse(A), Sparse(A, True), Sparse(self._shared_Q, True))
        transposed = as_map(self.multiply_transposed, n, m)
        return Maps(as_map(self.multiply, m, n), transposed, as_map(self.multiply_hessian, n, n))

    def normal_matrix(self) -> Normal:
        if self._is_compiled():
            return NormalMatrix(self.A, self.pool)
        return TwoProducts(*self.maps()[:2])

    def _is_compiled(self) -> bool:
        """A subclass may write its products in Python."""
        return isinstance(self.products(), WholeProducts)

    def summation(self, count: int) -> Map:
        return Map(count)

    def normal_diagonal(self, weights: Vector, out: Vector) -> None:
        self._shared_A.multiply_squares(weights, out)

    def column_squares(self, out: Vector) -> None:
        self.A.with_data(self.A.data**2).multiply_transposed(np.ones(self.rows), out)

    def check_deadline(self) -> None:
        self.deadline.check()

    def analyse(
        self,
        columns: Indices | None = None,
        hessian: bool = True,
        uses: float = FACTORIZATIONS,
        max_work: float = math.inf,
        probe: Probe = None,
    ) -> SaddleFactor:
        whole = columns is None and hessian
        if whole and self._whole is not None:
            return self._whole
        Q = self.Q if hessian and self.has_hessian else None
        factor = analyse_saddle(
            self._analysed(),
            Q,
            columns,
            self.pool,
            self.deadline,
            uses,
            max_work,
            probe,
            self._known if whole else None,
            self.structure if columns is None else None,
            self.granted,
        )
        factor.values = self.A.data if self.varies else None
        if whole:
            self._whole = factor
        return factor

    def factoring(self, factor: SaddleFactor) -> Factoring:
        return cast(DirectSaddleFactor, factor).compiled()

    def inverse(self, factor: SaddleFactor, normal: bool = True) -> Map:
        return SaddleInverse(cast(DirectSaddleFactor, factor).parts()[1], normal)

    def _analysed(self) -> SparseMatrix:
        return numbered(self.A) if self.varies else self.A

    def krylov(
        self,
        kind: KrylovKind,
        size: int,
        poll: Callable[[], None] | None = None,
        goal: EntrywiseGoal | None = None,
    ) -> Krylov:
        if kind == "gmres":
            return GeneralizedMinimumResiduals(size, self)
        space = Space(size, self.deadline, self.pool)
        if kind == "minres":
            return MinimumResiduals(space, poll)
        return ConjugateGradients(space, poll, goal)

    def basis(self, meter: Meter) -> Basis:
        load_basis_kernels()
        from pipm.linalg.basis import FactoredBasis

        single_threaded_blas.hold()
        return FactoredBasis(self.A, self.deadline, meter, pool=self.pool)

    def blocks(self) -> Blocks:
        from pipm.linalg.blocks.division import division_by
        from pipm.linalg.blocks.system import LinkedBlocks  # this imports SciPy

        single_threaded_blas.hold()
        division = division_by(self.structure, self.A, self.Q)
        return LinkedBlocks(self.A, self.Q, division, self.pool, self.deadline)

    def graph_factor(self) -> GraphFactor | None:
        return GraphFactor(self.A) if is_nearly_a_graph(self) else None

    def column_lengths(self) -> Indices:
        return np.diff(self.A.indptr)

    def split(self, transposed: bool) -> Split:
        """The backend's columns are sorted by length, which makes its loops predictable."""
        A, lengths = self.A, self.column_lengths()
        singletons, columns = indices_of(lengths == 1), indices_of(lengths != 1)
        rows, entries = np.arange(A.rows, dtype=np.int32), A.indptr[singletons]
        places = A.indices[entries]
        if transposed:
            matrix = A.take_columns(columns).transpose()
            rows = order_by_length(np.diff(matrix.indptr)).astype(np.int32)
            matrix, places = matrix.take_columns(rows), np.argsort(rows).astype(np.int32)[places]
        else:
            columns = columns[order_by_length(lengths[columns])]
            matrix = A.take_columns(columns)
        no_hessian = SparseMatrix.zeros(matrix.columns, matrix.columns)
        backend = SerialBackend(matrix, no_hessian, self.pool, self.deadline)
        return Split(backend, columns, rows, singletons, places, A.data[entries])

    def whole_columns(self) -> SparseMatrix:
        return self.A

    def varying(
        self, pattern: SparseMatrix, own_extras: int, shared: Indices
    ) -> "VaryingSerialBackend":
        """The last one again, with its analysis, if the pattern is the same."""
        Q, last = self.Q.padded(own_extras), self._varying
        if last is None or not (last.A.same_pattern(pattern) and last.rebind(last.A, Q)):
            last = VaryingSerialBackend(pattern, Q, self.pool, self.deadline)
        self._varying = last
        return last


class VaryingSerialBackend(SerialBackend):
    varies = True

    def load(self, values: Vector) -> None:
        if values is not self.A.data:
            self.A.data[:] = values
