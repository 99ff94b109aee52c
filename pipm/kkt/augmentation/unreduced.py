"""GMRES on the Newton system before the bounds' multipliers are eliminated."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.vectors import subtract_product
from pipm.kkt.product import NewtonProduct
from pipm.kkt.protocol import Accuracy, NewtonMatrix
from pipm.linalg.backend import Backend, LinearMap

GOAL = math.sqrt(0.5)  # the residuals of the first two block rows add up in the Newton system


class UnreducedGmres:
    """With d = h - rho = z/s, a = s/(s + z) = 1/(1 + d) and b = z/(s + z) = d a, solves

        [ a   b             0       ] [dz]   [ -a b f ]
        [ I   -(Q + rho I)  A'      ] [dx] = [    a f ]
        [ 0   A             delta I ] [dy]   [      g ]

    whose first row is the complementarity equation divided by s + z. No entry diverges, and
    eliminating dz gives the Newton system. With F the leading 2 x 2 blocks, the preconditioner is

        diag(F + [0 A]' W^-1 [0 A],  W),    W = -gamma I.
    """

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.product = NewtonProduct(backend)
        self.split = backend.columns  # dz comes before (dx, dy)
        size = self.split + self.product.size
        self.krylov = backend.krylov("gmres", size)
        self.iterations = 0  # of the latest solve
        self._a, self._b, self._rho, self._term = np.empty((4, backend.columns))
        self._reduced = np.empty(self.product.size)
        self._rhs, self._correction, self._weights, self._unweighted = np.empty((4, size))

    def update(self, matrix: NewtonMatrix) -> None:
        np.subtract(matrix.h, matrix.rho, out=self._b)
        np.add(self._b, 1.0, out=self._a)
        np.reciprocal(self._a, out=self._a)
        self._b *= self._a
        self._rho.fill(matrix.rho)
        self._without_barrier = NewtonMatrix(self._rho, matrix.rho, matrix.delta, matrix.mu)

    def multiply(self, v: Vector, out: Vector) -> None:
        n = self.split
        dz, dx = v[:n], v[n : 2 * n]
        self.product.apply(self._without_barrier, v[n:], out[n:])
        out[n : 2 * n] += dz
        np.multiply(self._a, dz, out=out[:n])
        np.multiply(self._b, dx, out=self._term)
        out[:n] += self._term

    def precondition(self, reduced: LinearMap, v: Vector, out: Vector) -> None:
        """Eliminates dz, which leaves minus the symmetric preconditioner that `reduced` inverts."""
        n, rhs = self.split, self._reduced
        np.negative(v[n:], out=rhs)
        np.divide(v[:n], self._a, out=self._term)
        rhs[:n] += self._term
        reduced(rhs, out[n:])
        out[:n] = v[:n]
        subtract_product(self._b, out[n : 2 * n], out[:n])
        out[:n] /= self._a

    def solve(
        self,
        matrix: NewtonMatrix,
        reduced: LinearMap,
        system: tuple[Vector, Vector, Vector, Vector],
        accuracy: Accuracy,
        max_iterations: int,
    ) -> float:
        """Improves (dx, dy) of `system` = (f, g, dx, dy); returns its `residual_ratio`."""
        product, weights, correction = self.product, self._weights, self._correction
        self.iterations = 0
        ratio = product.residual_ratio(matrix, *system, accuracy)
        if not 1 < ratio < math.inf:
            return ratio
        self.update(matrix)
        self._load_error(accuracy)

        def weighted(v: Vector, out: Vector) -> None:
            self.multiply(v, out)
            out *= weights

        def preconditioner(v: Vector, out: Vector) -> None:
            np.divide(v, weights, out=self._unweighted)
            self.precondition(reduced, self._unweighted, out)

        correction.fill(0.0)
        outcome = self.krylov.solve(
            weighted, preconditioner, self._rhs, correction, GOAL, max_iterations
        )
        self.iterations = outcome.iterations
        for unknown, change in zip(
            system[2:], product.parts(correction[self.split :]), strict=True
        ):
            unknown += change
        return product.residual_ratio(matrix, *system, accuracy)

    def _load_error(self, accuracy: Accuracy) -> None:
        """Weighs each row by what its residual does to the Newton system, and forms the rhs."""
        n, rhs, weights = self.split, self._rhs, self._weights
        np.divide(1 / accuracy.dual, self._a, out=weights[:n])
        weights[n : 2 * n], weights[2 * n :] = 1 / accuracy.dual, 1 / accuracy.primal
        rhs[:n], rhs[n:] = 0.0, self.product.error
        rhs[n : 2 * n] *= self._a
        subtract_product(self._b, rhs[n : 2 * n], rhs[:n])
        rhs *= weights
