"""A basis of [A I] in one process: its choice, its upkeep and its solves."""

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.kernels.basis.exchange import Exchanger
from pipm.kernels.basis.lu import BasisLU
from pipm.kernels.basis.normal import NormalProduct
from pipm.kernels.basis.pivoting import pivot_columns
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import Meter
from pipm.linalg.tuning import UPKEEP


def append_identity(A: SparseMatrix) -> SparseMatrix:
    """[A I]"""
    return A.with_singletons(np.arange(A.rows, dtype=np.int32), np.ones(A.rows))


class FactoredBasis:
    """The `Basis` of a matrix that this process holds whole."""

    def __init__(
        self, A: SparseMatrix, deadline: Deadline, meter: Meter | None = None, copies: int = 1
    ) -> None:
        """So many `copies` of it do the same work, which the meter is to count."""
        self._meter, self._metered = meter or Meter(), 0.0
        self._step_cost = copies * UPKEEP.step_cost
        self._A, self._matrix, self._deadline = A, append_identity(A), deadline
        self._lu = BasisLU(self._matrix, deadline)
        self._exchanger = Exchanger(self._lu)
        self._normal = NormalProduct(self._lu)
        self._sizes = np.empty(self._matrix.columns)
        self._trust = np.ones(self._matrix.columns)
        self.columns = self._lu.columns()
        self.nnz = self._lu.nnz

    def select(self, weights: Vector, further_entries: float = 0.0) -> None:
        """Where B^-1 is dense, as on chains and grids, taking columns one at a time is quadratic
        in m. Pivoting on the weighted matrix is then quick, though it fills in on others. So the
        two take turns with a growing budget, and the first to finish gives the basis. Where A is
        only some columns of a matrix, the `further_entries` of that raise the first budget.
        """
        order = np.argsort(-weights, kind="stable").astype(np.int32)
        budget = max(
            UPKEEP.first_budget * (self._matrix.nnz + further_entries), UPKEEP.least_budget
        )
        self._exchanger.begin_selection()
        while not self._select(order, budget):
            budget *= UPKEEP.budget_growth
            self._meter.charge(self._step_cost * budget / UPKEEP.budget_growth)
            columns = pivot_columns(self._A, weights, budget, self._deadline)
            if columns is not None:
                self._lu.factor(columns)
                break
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
            self._charge()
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
            self._charge()
            if exchanger.wasted > patience:
                break
        return exchanges

    def _charge(self) -> None:
        before, self._metered = self._metered, self._lu.steps
        self._meter.charge(self._step_cost * (self._metered - before))

    def _settle(self, weights: Vector) -> None:
        self._lu.refresh()
        self._normal.prepare(weights)
        self.columns = self._lu.columns()
        self.nnz = self._lu.nnz

    def take(self, extended: Vector, basic: Vector) -> None:
        extended.take(self.columns, out=basic, mode="clip")  # the default mode buffers `out`

    def put(self, basic: Vector, extended: Vector) -> None:
        extended[self.columns] = basic

    def solve(self, rhs: Vector, basic: Vector) -> None:
        self._lu.solve(rhs, basic)

    def solve_transposed(self, basic: Vector, out: Vector) -> None:
        self._lu.solve_transposed(basic, out)

    def multiply_normal(self, basic: Vector, out: Vector) -> None:
        self._normal.multiply(basic, out)

    def estimate_diagonal(self, out: Vector) -> None:
        self._normal.estimate_diagonal(out)
