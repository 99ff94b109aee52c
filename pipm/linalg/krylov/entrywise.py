"""A goal for a residual, entry by entry."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.smoothing import excess_squares
from pipm.linalg.tuning import KRYLOV
from pipm.ranks import Reductions


class EntrywiseGoal:
    """Each entry of r may be as large as `allowed`. What exceeds that counts in a 2-norm:

    |scale max(|r| - allowed, 0)| <= 1.
    """

    def __init__(self, size: int, ranks: Reductions) -> None:
        self.allowed, self.scale, self.weights = np.zeros((3, size))
        self._ranks, self._root = ranks, math.sqrt(ranks.sum(size))

    def settle(self) -> None:
        """After a change: the weights of a plain norm that is nearly the same goal."""
        np.multiply(self.scale, self._root, out=self.weights)
        self.weights /= KRYLOV.peak + self.weights * self.allowed

    def excess(self, r: Vector, slack: float = 1.0) -> float:
        """This process's part of the square of that norm."""
        return excess_squares(r, self.allowed, slack, self.scale)

    def ratio(self, r: Vector, slack: float = 1.0) -> float:
        """At most 1 if r / slack meets the goal; infinite for a NaN."""
        squares = self._ranks.sum(self.excess(r, slack))
        return math.inf if math.isnan(squares) else math.sqrt(squares) / slack
