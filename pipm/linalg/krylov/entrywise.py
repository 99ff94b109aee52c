"""A goal for a residual, entry by entry."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.krylov.smoothing import excess_squares
from pipm.linalg.tuning import KRYLOV
from pipm.ranks import Reductions


class EntrywiseGoal:
    """Each entry of r may be as large as `allowed`. What exceeds that counts in a 2-norm:

    |scale max(|r| - allowed, 0)| <= 1.
    """

    def __init__(self, size: int, ranks: Reductions) -> None:
        self.allowed, self.scale, self.weights = np.zeros((3, size))
        self._ranks, self._root = ranks, math.sqrt(ranks.sum(size))
        # By the triangle inequality, no r that meets the goal has a larger |weights r|.
        self.reach = self._root * (1 + 1 / KRYLOV.peak)

    def settle(self) -> None:
        """After a change: the weights of a plain norm that is nearly the same goal."""
        np.multiply(self.scale, self._root, out=self.weights)
        self.weights /= KRYLOV.peak + self.weights * self.allowed

    def ratio(self, r: Vector, slack: float = 1.0) -> float:
        """At most 1 if r / slack meets the goal; infinite for a NaN."""
        squares = self._ranks.sum(excess_squares(r, self.allowed, slack, self.scale))
        return math.inf if math.isnan(squares) else math.sqrt(squares) / slack
