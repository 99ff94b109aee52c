"""The regularization that a factorization gets beyond that of the Newton system."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.vectors import add_constant, floored_weights
from pipm.kkt.protocol import NewtonMatrix
from pipm.kkt.tuning import DIRECT
from pipm.linalg.backend import Operator


class Stabilizer:
    """Adds a shift to delta and puts a floor under h; refinement removes the effect of both.

    The error of a solve in the second block row grows with the largest 1 / h, and the floor puts
    an error in the first. So the floor moves to where the two are equally tolerable. An error
    in the first that is not the floor's comes from rows pivoted on a tiny delta: the shift rises.
    """

    def __init__(self, operator: Operator, least_shift: float = DIRECT.rounding_shift) -> None:
        self.operator, self._least_shift = operator, least_shift
        self.floor, self.shift = 0.0, self._least_shift
        self._most_shift = DIRECT.most_shift if operator.separable else DIRECT.most_coupled_shift
        self._dual = self._primal = 0.0  # each block row's worst residual ratio since the update
        self.retries, self._retrying = 0, False
        self._h, self._weights = np.empty((2, operator.columns))
        self._delta = np.empty(operator.rows)

    def regularize(self, matrix: NewtonMatrix) -> tuple[Vector, Vector]:
        """The h and the delta to factor."""
        self._move_floor()
        self.retries, self._retrying = self.retries * self._retrying, False
        diagonal = self.operator.hessian_diagonal
        floored_weights(matrix.h, self.floor, diagonal, self.shift, self._h, self._weights)
        self.operator.normal_diagonal(self._weights, self._delta)
        if isinstance(matrix.delta, np.ndarray):
            self._delta += matrix.delta
        else:
            add_constant(matrix.delta, self._delta)
        return self._h, self._delta

    def observe(self, dual: float, primal: float) -> None:
        """Takes the errors of an unrefined solve, in units of what each may be."""
        self._dual, self._primal = max(self._dual, dual), max(self._primal, primal)

    def is_balanced(self) -> bool:
        """Whether both errors are alike, so that no other floor would do better."""
        return max(self._dual, self._primal) < DIRECT.balanced * min(self._dual, self._primal)

    def strengthen(self) -> bool:
        """Whether factoring the same matrix again, as the errors now suggest, is worth a try."""
        self.retries += 1
        self._retrying = True
        if self.retries == DIRECT.most_retries:
            self.shift = min(self.shift * DIRECT.shift_growth, self._most_shift)
        elif self.retries > DIRECT.most_retries:
            self.shift = self._least_shift
        return self.retries <= DIRECT.most_retries

    def _move_floor(self) -> None:
        dual, primal, self._dual, self._primal = self._dual, self._primal, 0.0, 0.0
        if max(dual, primal) < DIRECT.relaxed:
            self.floor *= DIRECT.relaxed
            return
        least_h = self.shift / (self.operator.max(self._weights.max(initial=0.0)) or math.inf)
        if primal > max(dual, 1.0):
            self.floor = max(self.floor, least_h) * min(_balancing(primal, dual), primal)
            if not self._retrying:
                self.shift = max(self.shift / DIRECT.shift_growth, self._least_shift)
        elif dual > max(primal, 1.0):
            if self.floor < least_h / 2 and dual > DIRECT.shift_growth**2 * primal:
                self.shift = min(self.shift * DIRECT.shift_growth, self._most_shift)
            self.floor /= _balancing(dual, primal)


def _balancing(larger: float, smaller: float) -> float:
    """The factor that makes two errors equal, if one falls by it and the other rises by it."""
    return (
        DIRECT.most_floor_move
        if larger >= smaller * DIRECT.most_floor_move**2
        else math.sqrt(larger / smaller)
    )
