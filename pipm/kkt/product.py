"""Products with the Newton matrix."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.vectors import combine, residual, subtract_product
from pipm.kkt.protocol import Accuracy, NewtonMatrix
from pipm.linalg.backend import Operator


class NewtonProduct:
    """Applies [-(Q + diag(h)) A'; A delta I] to a pair (dx, dy) or to the two stacked."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.split = operator.columns
        self.size = operator.columns + operator.rows
        self.error = np.empty(self.size)  # left by `residual_ratio`,
        self.block_ratios = (0.0, 0.0)  # with that of each block row alone
        self.dual_error, self.primal_error = self.parts(self.error)
        self._curvature = np.empty(operator.columns if operator.has_hessian else 0)
        self._squares = np.empty(2)

    def parts(self, stacked: Vector) -> tuple[Vector, Vector]:
        return stacked[: self.split], stacked[self.split :]

    def first_row(self, matrix: NewtonMatrix, dx: Vector, dy: Vector, out: Vector) -> None:
        """out = -(Q + diag(h)) dx + A'dy"""
        self.operator.multiply_transposed(dy, out)
        subtract_product(matrix.h, dx, out)
        if self.operator.has_hessian:
            self.operator.multiply_hessian(dx, self._curvature)
            out -= self._curvature

    def second_row(self, matrix: NewtonMatrix, dx: Vector, dy: Vector, out: Vector) -> None:
        """out = A dx + delta dy"""
        self.operator.multiply(dx, out)
        if isinstance(matrix.delta, np.ndarray):
            out += matrix.delta * dy
        else:
            combine(matrix.delta, dy, 1.0, out)

    def apply(self, matrix: NewtonMatrix, stacked: Vector, out: Vector) -> None:
        dx, dy = self.parts(stacked)
        self.first_row(matrix, dx, dy, out[: self.split])
        self.second_row(matrix, dx, dy, out[self.split :])

    def residual_ratio(
        self, matrix: NewtonMatrix, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy
    ) -> float:
        """The residual's norm, each block row in units of what `accuracy` allows it."""
        self.first_row(matrix, dx, dy, self.dual_error)
        self.second_row(matrix, dx, dy, self.primal_error)
        self._squares[0] = residual(f, self.dual_error)
        self._squares[1] = residual(g, self.primal_error)
        self.operator.reduce(self._squares, 2)
        dual, primal = self._squares.tolist()
        self.block_ratios = (math.sqrt(dual) / accuracy.dual, math.sqrt(primal) / accuracy.primal)
        ratio = math.hypot(*self.block_ratios)
        return math.inf if math.isnan(ratio) else ratio
