"""Minimal residual smoothing of CG's iterates.

Zhou and Walker, "Residual smoothing techniques for iterative methods".
"""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.smoothing import approach, separation
from pipm.linalg.krylov.entrywise import EntrywiseGoal
from pipm.linalg.tuning import KRYLOV

EXCESS, TERMS = 3, 4  # the sums of `separation`, and then the excess over an entrywise goal


class Smoothing:
    """Follows iterates x with residuals r by y += t (x - y), s += t (r - s), with the least |s|.

    On an ill-conditioned system |r| swings about a level for thousands of iterations, while |s|
    keeps falling. With an entrywise goal the norm is that of its weights.
    """

    def __init__(self, size: int, entrywise: EntrywiseGoal | None = None) -> None:
        self._y, self._s = np.empty((2, size))
        self._sums, self._entrywise = np.empty(TERMS), entrywise
        self._weights = None if entrywise is None else entrywise.weights
        self._first = KRYLOV.plain_iterations if entrywise is None else 0

    def restart(self, x: Vector, r: Vector | None, tolerance: float) -> None:
        """Without the residual r, the first iterate that it follows is x itself."""
        self._seen, self._goal = 0 if r is not None else -1, tolerance * tolerance
        self.squares, self.converged = math.inf, False  # |s|^2
        if not self._first and r is not None:
            self._y[:], self._s[:] = x, r

    def follow(self, x: Vector, r: Vector) -> None:
        """In one process."""
        if self._begins(x, r):
            return
        separation(self._s, r, self._weights, self._sums)
        self._move(x, r, self._sums)
        if self._entrywise is not None and self.squares < math.inf:
            self.converged = self._entrywise.ratio(self._s) <= 1

    def measure(self, x: Vector, r: Vector, terms: Vector) -> None:
        """Across ranks, the half of `follow` before the one sum of all `terms`."""
        terms.fill(0.0)
        if not self._begins(x, r):
            separation(self._s, r, self._weights, terms)
            terms[EXCESS] = self._entrywise.excess(self._s) if self._entrywise else 0.0

    def conclude(self, x: Vector, r: Vector, sums: Vector) -> None:
        """The other half. It sees an iteration late that an entrywise goal has been met."""
        if self._seen <= self._first:
            return
        if self._entrywise is not None and sums[EXCESS] <= 1:
            self.squares, self.converged = float(sums[0]), True
        else:
            self._move(x, r, sums)

    def _begins(self, x: Vector, r: Vector) -> bool:
        self._seen += 1
        if self._seen == self._first:
            self._y[:], self._s[:] = x, r
        return self._seen <= self._first

    def _move(self, x: Vector, r: Vector, sums: Vector) -> None:
        squares, along, distance, _ = sums.tolist()
        if 0 < distance < math.inf:
            fraction = along / distance
            approach(fraction, x, self._y)
            approach(fraction, r, self._s)
            self.squares = max(squares - fraction * along, 0.0)
            self.converged = self._entrywise is None and self.squares <= self._goal

    def replace_if_better(self, x: Vector, squares: float) -> None:
        """x = y, unless x's residual, with this sum of squares, is known to be the smaller."""
        if self.squares < math.inf and (self._weights is not None or not squares <= self.squares):
            x[:] = self._y
