"""The Newton system in the scaled form of Al-Jeiroudi, and its block-triangular preconditioner.

The regularization delta I is written as artificial columns: A becomes [A I], with the Hessian
1 / delta on the artificials. With H = Q + diag(h) over those extended columns, weights D,
dx = D t and dy = -u, the system is

    K [t] = [ D H D   D A' ] [t] = [-D f]
      [u]   [ A D     0    ] [u]   [  g ]

For a split of the columns into a basis B and the rest N, the preconditioner P is K with I in
place of its block (N, N) and without N D_N. See "Inexact Approach for Interior Point Methods for
Large Scale Quadratic Optimization", equations (9) and (13).
"""

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.krylov.algebra import Blocks, Chain, plus
from pipm.kernels.krylov.maps import Diagonal, Map
from pipm.kernels.sparse.vectors import residual
from pipm.kkt.protocol import NewtonMatrix
from pipm.linalg.backend import Backend, Meter


class ScaledSystem:
    """K, P^-1 and the steps they are made of. Vectors on the x side are extended ones."""

    def __init__(self, backend: Backend, meter: Meter | None = None) -> None:
        self.meter = meter or Meter()
        self.backend, self.basis = backend, backend.basis(self.meter)
        self.split, self.size = backend.columns, backend.columns + backend.rows
        self.h, self.weights, self.nonbasic_weights = np.empty((3, self.size))
        self._x, self._gradient, self._image = np.empty((3, self.size))
        self.basic_weights, self._basic, self._rows, self.zero_rows = np.zeros((4, backend.rows))
        (A, transposed, Q), identity = backend.maps(), Map(backend.rows)
        self.multiply = Blocks((1, A, 0, 0), (1, identity, 0, self.split))  # [A I]
        self.multiply_transposed = Blocks((1, transposed, 0, 0), (1, identity, self.split, 0))
        h = Diagonal(self.h)
        self.multiply_hessian = plus(h, Q) if backend.has_hessian else h  # H

    def set_matrix(self, matrix: NewtonMatrix) -> None:
        """Takes D = diag(H)^-1/2, so that P agrees with the diagonal of the block (N, N)."""
        self.h[: self.split] = matrix.h
        self.h[self.split :] = 1 / matrix.delta
        self.weights[:] = self.h
        if self.backend.has_hessian:
            self.weights[: self.split] += self.backend.hessian_diagonal
        np.sqrt(self.weights, out=self.weights)
        np.reciprocal(self.weights, out=self.weights)

    def partition(self) -> None:
        """Follows a change of the weights or of the basis."""
        self.basis.take(self.weights, self.basic_weights)
        self.nonbasic_weights[:] = self.weights
        self.basis.put(self.zero_rows, self.nonbasic_weights)

    def reduced_hessian(self) -> Map:
        """D_N Z'H Z D_N for Z = [-B^-1 N; I], on extended vectors; until the basis changes."""
        basis, D, identity = self.basis, Diagonal(self.nonbasic_weights), Map(self.size)
        Z = plus(identity, Chain(self.multiply, basis.solve, basis.place), -1)
        pull = Chain(basis.take, basis.solve_transposed, self.multiply_transposed)
        return Chain(D, Z, self.multiply_hessian, plus(identity, pull, -1), D)

    def basic_step(self, g: Vector, x: Vector, basic: Vector) -> None:
        """basic = B^-1 (g - [A I] x), the change of x_B that satisfies the constraints."""
        self.multiply(x, self._rows)
        residual(g, self._rows)
        self.basis.solve(self._rows, basic)

    def multipliers(self, gradient: Vector, y: Vector) -> None:
        """y = B^-T gradient_B"""
        self.basis.take(gradient, self._basic)
        self.basis.solve_transposed(self._basic, y)

    def apply(self, stacked: Vector, out: Vector) -> None:
        """out = K stacked"""
        np.multiply(self.weights, stacked[: self.size], out=self._x)
        self.multiply(self._x, out[self.size :])
        self.multiply_hessian(self._x, self._gradient)
        self.multiply_transposed(stacked[self.size :], self._image)
        self._gradient += self._image
        np.multiply(self.weights, self._gradient, out=out[: self.size])

    def precondition(self, stacked: Vector, out: Vector) -> None:
        """out = P^-1 stacked, by block substitution: t_B, then t_N, then u."""
        r, t, x, gradient = stacked[: self.size], out[: self.size], self._x, self._gradient
        self.basis.solve(stacked[self.size :], self._basic)
        self.basis.place(self._basic, x)
        self.multiply_hessian(x, gradient)
        np.multiply(self.weights, gradient, out=t)
        residual(r, t)
        np.multiply(self.nonbasic_weights, t, out=self._image)
        x += self._image
        np.divide(x, self.weights, out=t)
        self.multiply_hessian(x, gradient)
        np.divide(r, self.weights, out=self._image)
        residual(self._image, gradient)
        self.multipliers(gradient, out[self.size :])
