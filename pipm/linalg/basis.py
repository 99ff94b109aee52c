"""A basis of [A I] in one process: its choice, its upkeep and its solves."""

import math

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.kernels.basis.exchange import Exchanger
from pipm.kernels.basis.inverse import BasisInverse
from pipm.kernels.basis.lu import BasisLU
from pipm.kernels.basis.pivoting import pivot_columns
from pipm.kernels.krylov.algebra import Chain, Selection, plus
from pipm.kernels.krylov.maps import Map
from pipm.kernels.krylov.normal import NormalMatrix
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import Meter
from pipm.linalg.tuning import UPKEEP


def append_identity(A: SparseMatrix) -> SparseMatrix:
    """[A I]"""
    return A.with_singletons(np.arange(A.rows, dtype=np.int32), np.ones(A.rows))


class BasisFactors:
    """The choice of a basis among the columns that this process holds, and its LU factors."""

    def __init__(
        self, A: SparseMatrix, deadline: Deadline, meter: Meter | None = None, copies: int = 1
    ) -> None:
        """So many `copies` of it do the same work, which the meter is to count."""
        self._meter, self._metered = meter or Meter(), 0.0
        self._step_cost = copies * UPKEEP.step_cost
        self._A, self._matrix, self._deadline = A, append_identity(A), deadline
        self._lu = BasisLU(self._matrix, deadline)
        self._exchanger = Exchanger(self._lu)
        self._order: Indices | None = None  # of a selection that the meter has interrupted
        self._sizes = np.zeros(self._matrix.columns)
        self._trust = np.ones(self._matrix.columns)
        self.columns = self._lu.columns()
        self.nnz = self._lu.nnz

    def select(self, weights: Vector, further_entries: float = 0.0) -> None:
        """Where B^-1 is dense, as on chains and grids, taking columns one at a time is quadratic
        in m. Pivoting on the weighted matrix is then quick, though it fills in on others. So the
        two take turns with a growing budget, and the first to finish gives the basis. Where A is
        only some columns of a matrix, the `further_entries` of that raise the first budget.
        """
        if self._order is None:
            self._order = np.argsort(-weights, kind="stable").astype(np.int32)
            self._exchanger.begin_selection()
        budget = UPKEEP.first_budget * (self._matrix.nnz + further_entries)
        while not self._select(self._order, budget):
            budget *= UPKEEP.budget_growth
            self._meter.add(self._step_cost * budget / UPKEEP.budget_growth)
            columns = pivot_columns(self._A, weights, budget, self._deadline)
            if columns is not None:
                self._lu.factor(columns)
                break
        self._order = None
        self._settle(weights)

    def adopt(self, columns: Indices) -> None:
        """Starts anew from these columns; `improve` must follow."""
        self._lu.factor(columns)

    def estimate_gains(self, weights: Vector, others: SparseMatrix, out: Vector) -> None:
        """About the factor by which each of `others`, with weight 1, would raise the volume."""
        self._exchanger.begin_exchanges(weights)
        self._exchanger.estimate_others(others, out)

    def improve(self, weights: Vector) -> int:
        sizes, total = self._sizes, 0
        patience = UPKEEP.patience * (self._matrix.nnz + self.nnz)
        self._exchanger.begin_exchanges(weights)
        self._trust.fill(1.0)
        for _ in range(UPKEEP.most_passes):
            self._exchanger.estimate(sizes)
            sizes *= self._trust
            candidates = np.flatnonzero(sizes > UPKEEP.volume_gain).astype(np.int32)
            candidates = candidates[np.argsort(-sizes[candidates], kind="stable")]
            exchanges = self._raise_volume(candidates, patience)
            total += exchanges
            if exchanges <= UPKEEP.fruitful_fraction * self._matrix.rows:
                break
        self._settle(weights)
        return total

    def _select(self, order: Indices, budget: float) -> bool:
        exchanger, piece = self._exchanger, budget / UPKEEP.selection_pieces
        for _ in range(UPKEEP.selection_pieces):
            before = exchanger.open_places
            done = exchanger.select(order, piece)
            self._count_work()
            if done:
                return True
            pieces_left = exchanger.open_places / max(before - exchanger.open_places, 1)
            self._meter.foresee(UPKEEP.sure_fraction * self._step_cost * piece * pieces_left)
        return False

    def _raise_volume(self, candidates: Indices, patience: float) -> int:
        exchanger, exchanges = self._exchanger, 0
        exchanger.wasted = 0.0
        for first in range(0, len(candidates), UPKEEP.metered_candidates):
            some = candidates[first : first + UPKEEP.metered_candidates]
            exchanges += exchanger.raise_volume(some, self._trust, UPKEEP.volume_gain, patience)
            self._count_work()
            if exchanger.wasted > patience:
                break
        return exchanges

    def _count_work(self) -> None:
        before, self._metered = self._metered, self._lu.steps
        self._meter.add(self._step_cost * (self._metered - before))

    def _settle(self, weights: Vector) -> None:
        self._lu.refresh()
        self.columns = self._lu.columns()
        self.nnz = self._lu.nnz

    def inverses(self, weights: Vector | None = None) -> tuple[Map, Map]:
        """(B D_B)^-1 and its transpose, until B changes."""
        return BasisInverse(self._lu, weights), BasisInverse(self._lu, weights, True)


class NonbasicTerms:
    """W W' for the columns N of a matrix, which are copied only when they are needed."""

    def __init__(self, matrix: SparseMatrix, pool: ThreadPool, seed: int = 0) -> None:
        self._normal, self._lengths = NormalMatrix(matrix, pool, seed), np.diff(matrix.indptr)

    def follow(self, squares: Vector, shift: float | Vector, inverse: Map, transposed: Map) -> None:
        """N D_N^2 N' is the normal matrix of `squares` and `shift`; `inverse` is (B D_B)^-1."""
        self._given, self._inverse, self._loaded = (squares, shift), inverse, False
        self._product = plus(Chain(transposed, self._normal, inverse), Map(inverse.rows))

    def thin(self, sizes: Vector, least: float) -> int:
        """`sizes` estimate the norms of W's columns, and are 0 where that is unknown."""
        squares, shift = self._given
        light = (sizes < math.sqrt(least)) & (sizes > 0) & (self._lengths > 1)
        self._normal.update(squares[: len(light)] * ~light, shift)
        self._loaded = True
        return int(self._lengths.sum(where=light))

    def plus_identity(self) -> Map:
        if not self._loaded:
            self._normal.update(*self._given)
            self._loaded = True
        return self._product

    def estimate_diagonal(self, out: Vector) -> None:
        """out = 1 + the mean of (W v)^2 over vectors v of random signs"""
        sample, image = np.empty(self._normal.rows), np.empty(self.plus_identity().rows)
        out.fill(1.0)
        for _ in range(UPKEEP.probes):
            self._normal.sample(sample)
            self._inverse(sample, image)
            out += image**2 / UPKEEP.probes


class FactoredBasis(BasisFactors):
    """The `Basis` of a matrix that this process holds whole."""

    def __init__(
        self,
        A: SparseMatrix,
        deadline: Deadline,
        meter: Meter | None = None,
        pool: ThreadPool | None = None,
    ) -> None:
        super().__init__(A, deadline, meter)
        self._nonbasic = NonbasicTerms(self._matrix, pool or ThreadPool(1))
        self.estimate_diagonal = self._nonbasic.estimate_diagonal

    def _settle(self, weights: Vector) -> None:
        super()._settle(weights)
        squares, size = weights**2, len(weights)
        squares[self.columns] = 0.0
        self._nonbasic.follow(squares, 0.0, *self.inverses(weights))
        self.take: Map = Selection(self.columns, size)
        self.place: Map = Selection(self.columns, size, True)
        self.solve, self.solve_transposed = self.inverses()

    def thin(self, least: float) -> int:
        return self._nonbasic.thin(self._sizes, least)

    @property
    def multiply_normal(self) -> Map:
        return self._nonbasic.plus_identity()

    def put(self, basic: Vector, extended: Vector) -> None:
        extended[self.columns] = basic
