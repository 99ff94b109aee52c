"""Products with the Newton matrix."""

import numpy as np
from cython.cimports.libc.math import INFINITY, hypot, isnan, sqrt
from cython.cimports.pipm.kernels.ipm.passes import add_diagonal_product, row_residual
from cython.cimports.pipm.kernels.sparse.vectors import combine

from pipm.arrays import Vector
from pipm.kkt.protocol import Accuracy, NewtonMatrix
from pipm.linalg.backend import Operator


class NewtonProduct:
    """Applies [-(Q + diag(h)) A'; A delta I] to a pair (dx, dy) or to the two stacked."""

    def __init__(self, operator: Operator) -> None:
        self._products = products = operator.products()
        self.split = products.columns
        self.size = products.columns + products.rows
        self.error = np.empty(self.size)  # left by `residual_ratio`,
        self.dual_ratio = self.primal_ratio = 0.0  # with that of each block row alone
        self.dual_error, self.primal_error = self.error[: self.split], self.error[self.split :]
        self._curvature = np.empty(self.split) if products.has_hessian else self.error

    def parts(self, stacked: Vector) -> tuple[Vector, Vector]:
        return stacked[: self.split], stacked[self.split :]

    def first_row(self, matrix: NewtonMatrix, dx: Vector, dy: Vector, out: Vector) -> None:
        """out = -(Q + diag(h)) dx + A'dy"""
        self._products.multiply_transposed(dy, out)
        add_diagonal_product(self._products.team, -1.0, matrix.h, dx, out)
        self._subtract_curvature(dx, out)

    def _subtract_curvature(self, dx: Vector, out: Vector) -> None:
        if self._products.has_hessian:
            self._products.multiply_hessian(dx, self._curvature)
            combine(-1.0, self._curvature, 1.0, out)

    def second_row(self, matrix: NewtonMatrix, dx: Vector, dy: Vector, out: Vector) -> None:
        """out = A dx + delta dy"""
        self._products.multiply(dx, out)
        delta = matrix.scalar_delta if matrix.row_deltas is None else 1.0
        add_diagonal_product(self._products.team, delta, matrix.row_deltas, dy, out)

    def apply(self, matrix: NewtonMatrix, stacked: Vector, out: Vector) -> None:
        dx, dy = self.parts(stacked)
        self.first_row(matrix, dx, dy, out[: self.split])
        self.second_row(matrix, dx, dy, out[self.split :])

    def residual_ratio(
        self, matrix: NewtonMatrix, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy
    ) -> float:
        """The residual's norm, each block row in units of what `accuracy` allows it."""
        self._products.multiply_transposed(dy, self.dual_error)
        self._subtract_curvature(dx, self.dual_error)
        dual = row_residual(self._products.team, f, -1.0, matrix.h, dx, self.dual_error)
        self._products.multiply(dx, self.primal_error)
        delta = matrix.scalar_delta if matrix.row_deltas is None else 1.0
        primal = row_residual(
            self._products.team, g, delta, matrix.row_deltas, dy, self.primal_error
        )
        sums = self._products.sums(dual, primal)
        self.dual_ratio = sqrt(sums[0]) / accuracy.dual
        self.primal_ratio = sqrt(sums[1]) / accuracy.primal
        ratio = hypot(self.dual_ratio, self.primal_ratio)
        return INFINITY if isnan(ratio) else ratio
