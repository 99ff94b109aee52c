"""Restarted, flexible GMRES, which holds no more vectors than its steps need."""

import math
from functools import partial
from itertools import pairwise

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.ipm.passes import combination
from pipm.kernels.ipm.products import ENTRIES_PER_THREAD
from pipm.linalg.backend import Backend, KrylovOutcome, LinearMap
from pipm.linalg.tuning import KRYLOV


class GeneralizedMinimumResiduals:
    """For any matrix, preconditioned from the right; the preconditioner may vary (flexible)."""

    def __init__(self, size: int, backend: Backend, restart: int = KRYLOV.gmres_restart) -> None:
        self.restart = restart
        self.size, self._sum, self._poll = size, backend.sum, backend.check_deadline
        self._combine = partial(combination, backend.pool.team(size // ENTRIES_PER_THREAD))
        self.arnoldi = [np.empty(size)]  # both lists grow on demand, and are kept
        self.searched: list[Vector] = []

    def solve(
        self,
        matrix: LinearMap,
        preconditioner: LinearMap,
        rhs: Vector,
        x: Vector,
        tolerance: float,
        max_iterations: int,
        from_zero: bool = False,
    ) -> KrylovOutcome:
        count, previous, first = 0, math.inf, self.arnoldi[0]
        while True:
            image = x if from_zero and not count else first
            if image is first:
                matrix(x, image)
            norm = math.sqrt(self._sum(self._combine(1.0, rhs, -1.0, image, first, first)))
            if norm <= tolerance or count >= max_iterations or not norm < previous:
                return KrylovOutcome(count, norm <= tolerance, None)
            length = min(self.restart, max_iterations - count)
            count += self._cycle(matrix, preconditioner, x, norm, tolerance, length)
            previous = KRYLOV.restart_progress * norm

    def _cycle(
        self,
        matrix: LinearMap,
        preconditioner: LinearMap,
        x: Vector,
        norm: float,
        tolerance: float,
        length: int,
    ) -> int:
        """Arnoldi steps from the residual in arnoldi[0], then the least-squares update of x."""
        self._divide(self.arnoldi[0], norm)
        triangle: list[list[float]] = []
        rotations: list[tuple[float, float]] = []
        reduced = [norm]
        while len(triangle) < length and abs(reduced[-1]) > tolerance:
            *column, below = self._extend(matrix, preconditioner, len(triangle))
            for i, (cosine, sine) in enumerate(rotations):
                a, b = column[i : i + 2]
                column[i : i + 2] = cosine * a + sine * b, cosine * b - sine * a
            pivot = math.hypot(column[-1], below)
            if not 0 < pivot < math.inf:
                break
            cosine, sine = column[-1] / pivot, below / pivot
            rotations.append((cosine, sine))
            triangle.append([*column[:-1], pivot])
            reduced[-1:] = cosine * reduced[-1], -sine * reduced[-1]
        for k in reversed(range(len(triangle))):
            weight = reduced[k] / triangle[k][k]
            self._combine(weight, self.searched[k], 1.0, x, x)
            for i in range(k):
                reduced[i] -= weight * triangle[k][i]
        return len(triangle)

    def _extend(self, matrix: LinearMap, preconditioner: LinearMap, k: int) -> list[float]:
        """Adds Arnoldi vector k + 1 by modified Gram-Schmidt; returns the Hessenberg column."""
        self._poll()
        if k == len(self.searched):
            self.searched.append(np.empty(self.size))
            self.arnoldi.append(np.empty(self.size))
        new = self.arnoldi[k + 1]
        preconditioner(self.arnoldi[k], self.searched[k])
        matrix(self.searched[k], new)
        # Each pass takes out one vector, and finds the product with the next; the last is `new`.
        column = [self._sum(self._combine(1.0, new, 0.0, new, new, self.arnoldi[0]))]
        for old, following in pairwise(self.arnoldi[: k + 2]):
            column.append(self._sum(self._combine(1.0, new, -column[-1], old, new, following)))
        column[-1] = norm = math.sqrt(column[-1])
        if 0 < norm < math.inf:
            self._divide(new, norm)
        return column

    def _divide(self, v: Vector, norm: float) -> None:
        self._combine(1 / norm, v, 0.0, v, v)
