"""A basis of [A I] in one process: its choice, its upkeep and its solves."""

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.basis_exchange import Exchanger
from pipm.kernels.basis_normal import NormalProduct
from pipm.kernels.basis_pivoting import pivot_columns
from pipm.kernels.deadline import Deadline
from pipm.kernels.lu import BasisLU
from pipm.kernels.sparse import SparseMatrix

# The selection's first turn, in steps for each entry of [A I]; networks take a tenth of it.
FIRST_BUDGET, BUDGET_GROWTH = 200, 4
LEAST_BUDGET = 1_000_000  # a few milliseconds, not worth saving
# An exchange must multiply the volume by this much; exchanges are cheap beside Krylov iterations.
VOLUME_GAIN = 1.1
# A pass over the candidates ends once fruitless solves have cost this many products with W W'.
PATIENCE = 2.0
MOST_PASSES = 10
# Another pass follows only one that has exchanged this share of the basis.
FRUITFUL_SHARE = 1e-3


def append_identity(A: SparseMatrix) -> SparseMatrix:
    """[A I]"""
    return A.with_singletons(np.arange(A.rows, dtype=np.int32), np.ones(A.rows))


class FactoredBasis:
    """The `Basis` of a matrix that this process holds whole."""

    def __init__(self, A: SparseMatrix, deadline: Deadline) -> None:
        self._A, self._matrix, self._deadline = A, append_identity(A), deadline
        self._lu = BasisLU(self._matrix, deadline)
        self._exchanger = Exchanger(self._lu)
        self._normal = NormalProduct(self._lu)
        self._sizes = np.empty(self._matrix.columns)
        self._trust = np.ones(self._matrix.columns)
        self.columns = self._lu.columns()
        self.nnz = self._lu.nnz

    def select(self, weights: Vector) -> None:
        """Where B^-1 is dense, as on chains and grids, taking columns one at a time is quadratic
        in m. Pivoting on the weighted matrix is then quick, though it fills in on others. So the
        two take turns with a growing budget, and the first to finish gives the basis.
        """
        order = np.argsort(-weights, kind="stable").astype(np.int32)
        budget = max(FIRST_BUDGET * self._matrix.nnz, LEAST_BUDGET)
        self._exchanger.begin_selection()
        while not self._exchanger.select(order, budget):
            budget *= BUDGET_GROWTH
            columns = pivot_columns(self._A, weights, budget, self._deadline)
            if columns is not None:
                self._lu.factor(columns)
                break
        self._settle(weights)

    def improve(self, weights: Vector) -> int:
        sizes, total = self._sizes, 0
        patience = PATIENCE * (self._matrix.nnz + self.nnz)
        self._exchanger.begin_exchanges(weights)
        self._trust.fill(1.0)
        for _ in range(MOST_PASSES):
            self._exchanger.estimate(sizes)
            sizes *= self._trust
            candidates = np.flatnonzero(sizes > VOLUME_GAIN).astype(np.int32)
            candidates = candidates[np.argsort(-sizes[candidates])]
            exchanges = self._exchanger.raise_volume(candidates, self._trust, VOLUME_GAIN, patience)
            total += exchanges
            if exchanges <= FRUITFUL_SHARE * self._matrix.rows:
                break
        self._settle(weights)
        return total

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
