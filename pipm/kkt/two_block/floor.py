"""A floor under h, as high as the accuracy of a direction allows."""

import math

import numpy as np

from pipm.arrays import Mask, Vector
from pipm.kernels.sparse.vectors import dot
from pipm.kkt.protocol import Accuracy, NewtonMatrix
from pipm.kkt.tuning import RESIDUALS
from pipm.kkt.two_block.tuning import TWO_BLOCK
from pipm.linalg.backend import Backend


class Floor:
    """Caps the weights of the free columns, which narrows the spectrum of the normal matrix.

    That leaves the error (floored h - h) dx in the first block row, so the floor follows mu and
    that error. It would draw a bounded variable off the central path, and so reaches those only
    after rounding has spoilt a solve.
    """

    def __init__(self, backend: Backend, bounded: Mask) -> None:
        self._backend, self._bounded = backend, bounded
        self._level = TWO_BLOCK.first_floor  # in multiples of mu
        self._reach = 1.0  # and at most this multiple of the least pivot of a bounded variable
        self._error: float | None = None  # the latest solve's, in units of what is allowed
        self._converged, self._retries, self._retrying = True, 0, False

    def applied(self, matrix: NewtonMatrix) -> NewtonMatrix:
        if not self._retrying:
            self._retries = 0
            if self._error is not None and self._converged:
                self._lower(self._error / TWO_BLOCK.floor_error)
        self._retrying, self._error = False, None
        pivots = matrix.h + self._backend.hessian_diagonal
        least = -self._backend.max(-pivots.min(where=self._bounded, initial=math.inf))
        floor = min(self._level * matrix.mu, self._reach * least)
        self._level = floor / matrix.mu if floor else self._level
        self._added = np.maximum(floor - pivots, 0.0)
        return NewtonMatrix(matrix.h + self._added, matrix.rho, matrix.delta, matrix.mu)

    def accepts(self, dx: Vector, accuracy: Accuracy, converged: bool) -> bool:
        """Of a direction for the floored matrix."""
        error = self._added * dx
        self._error = math.sqrt(self._backend.sum(dot(error, error))) / accuracy.dual
        self._converged = converged and self._error < math.inf
        return self._converged and self._error <= RESIDUALS.usable_ratio

    def strengthen(self) -> bool:
        """After a direction that it did not accept: whether another floor is worth a try."""
        self._retries += 1
        self._retrying = self._retries <= TWO_BLOCK.most_retries
        if self._retrying and self._converged and self._error:
            self._lower(self._error / TWO_BLOCK.floor_error)
        elif self._retrying:
            self._level *= TWO_BLOCK.rescue
            self._reach *= TWO_BLOCK.rescue
        return self._retrying

    def _lower(self, factor: float) -> None:
        self._level /= max(factor, 1 / TWO_BLOCK.most_rise)
        self._reach = max(self._reach / max(factor, 1.0), 1.0)
