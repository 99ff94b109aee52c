"""Minimal residual smoothing of CG's iterates.

Zhou and Walker, "Residual smoothing techniques for iterative methods".
"""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.smoothing import approach, separation
from pipm.linalg.krylov.entrywise import EntrywiseGoal
from pipm.linalg.tuning import KRYLOV
from pipm.ranks import Reductions


class Smoothing:
    """Follows iterates x with residuals r by y += t (x - y), s += t (r - s), with the least |s|.

    On an ill-conditioned system |r| swings about a level for thousands of iterations, while |s|
    keeps falling. With an entrywise goal the norm is that of its weights.
    """

    def __init__(
        self, size: int, ranks: Reductions, entrywise: EntrywiseGoal | None = None
    ) -> None:
        self._y, self._s = np.empty((2, size))
        self._sums, self._ranks, self._entrywise = np.empty(3), ranks, entrywise
        self._weights = None if entrywise is None else entrywise.weights
        self._first = KRYLOV.plain_iterations if entrywise is None else 0

    def restart(self, x: Vector, r: Vector | None, tolerance: float) -> None:
        """An entrywise goal needs the first residual r, since it smooths from the start."""
        self._seen, self._goal = 0, tolerance * tolerance
        self.squares, self.converged = math.inf, False  # |s|^2
        if not self._first:
            self._y[:], self._s[:] = x, r

    def follow(self, x: Vector, r: Vector) -> None:
        self._seen += 1
        if self._seen == self._first:
            self._y[:], self._s[:] = x, r
        elif self._seen > self._first:
            separation(self._s, r, self._weights, self._sums)
            self._ranks.reduce(self._sums, 3)
            squares, along, distance = self._sums.tolist()
            if 0 < distance < math.inf:
                fraction = along / distance
                approach(fraction, x, self._y)
                approach(fraction, r, self._s)
                self.squares = max(squares - fraction * along, 0.0)
                if self._entrywise is None:
                    self.converged = self.squares <= self._goal
                else:
                    self.converged = self._entrywise.ratio(self._s) <= 1

    def replace_if_better(self, x: Vector, squares: float) -> None:
        """x = y, unless x's residual, with this sum of squares, is known to be the smaller."""
        if self.squares < math.inf and (self._weights is not None or not squares <= self.squares):
            x[:] = self._y
