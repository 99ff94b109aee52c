"""Minimal residual smoothing of CG's iterates.

Zhou and Walker, "Residual smoothing techniques for iterative methods".
"""

import math
from collections.abc import Callable

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.vectors import approach, separation

PLAIN_ITERATIONS = 10  # a solve this short converges steadily, and smoothing only slows it


class Smoothing:
    """Follows iterates x with residuals r by y += t (x - y), s += t (r - s), with the least |s|.

    On an ill-conditioned system |r| swings about a level for thousands of iterations, while |s|
    keeps falling.
    """

    def __init__(self, size: int, reduce: Callable[[Vector, int], None] | None = None) -> None:
        self._y, self._s = np.empty((2, size))
        self._sums, self._reduce = np.empty(3), reduce
        self.restart()

    def restart(self) -> None:
        self._seen, self.squares = 0, math.inf  # |s|^2

    def follow(self, x: Vector, r: Vector) -> None:
        self._seen += 1
        if self._seen == PLAIN_ITERATIONS:
            self._y[:], self._s[:] = x, r
        elif self._seen > PLAIN_ITERATIONS:
            separation(self._s, r, self._sums)
            if self._reduce:
                self._reduce(self._sums, 3)
            squares, along, distance = self._sums.tolist()
            if 0 < distance < math.inf:
                share = along / distance
                approach(share, x, self._y)
                approach(share, r, self._s)
                self.squares = max(squares - share * along, 0.0)

    def replace_if_better(self, x: Vector, squares: float) -> None:
        """x = y, unless x's residual, with this sum of squares, is the smaller."""
        if self.squares < math.inf and not squares <= self.squares:
            x[:] = self._y
