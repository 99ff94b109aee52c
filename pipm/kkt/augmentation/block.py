"""Solves with B = Q + diag(h) + A'A / gamma, the first block of an augmentation preconditioner.

A'A is never formed: B v = r is what is left, once w is eliminated, of

    [ Q + diag(h)   A'       ] [v]   [r]
    [ A             -gamma I ] [w] = [0]

A residual e in the second row leaves an error of at most |e| / sqrt(gamma) in the norm of B,
in which v itself has the length sqrt(r'v).
"""

import math
from typing import Protocol

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.krylov.augmented import RefinedBlock
from pipm.kernels.krylov.maps import Diagonal
from pipm.kernels.sparse.vectors import combine, dot, subtract_product
from pipm.kkt.augmentation.tuning import AUGMENTATION
from pipm.linalg.backend import Backend, LinearMap, SaddleFactor


class AugmentedBlock(Protocol):
    iterations: int  # of inner solves, since creation

    def update(self, h: Vector, gamma: float) -> None: ...

    @property
    def solve(self) -> LinearMap:
        """B^-1, until the next `update`"""


class FactoredBlock:
    """Where h is tiny, v is a small difference of large terms, and the factor loses it.

    That error shows in the second row. Solves for that row alone remove it without cancellation.
    """

    iterations = 0

    def __init__(self, backend: Backend, factor: SaddleFactor) -> None:
        self.backend, self.factor = backend, factor

    def update(self, h: Vector, gamma: float) -> None:
        backend, limits = self.backend, (AUGMENTATION.block_error, AUGMENTATION.most_refinements)
        self.factor.factor(h, gamma)
        inverse, A = backend.inverse(self.factor, normal=False), backend.maps().A
        self.solve = RefinedBlock(inverse, A, backend.summation(2), gamma, *limits)


class IteratedBlock:
    """Factors nothing, and keeps only the diagonal of Q. With G = (diag(Q) + h)^-1,

        (A G A' + gamma I) w = A G r,    v = G (r - A'w).

    CG with the diagonal preconditioner finds w. Run on B itself it would be far slower, since B
    has tiny eigenvalues wherever the optimum is not unique.
    """

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.cg, self._normal = backend.krylov("cg", backend.rows), backend.normal_matrix()
        self.iterations = 0
        self.max_iterations = min(
            AUGMENTATION.inner_per_row * backend.total_rows, AUGMENTATION.most_inner
        )
        self._squares, self._weights, self._diagonal, self._term = np.empty((4, backend.columns))
        self._jacobi, self._error, self._w, self._dw = np.empty((4, backend.rows))
        backend.column_squares(self._squares)

    def update(self, h: Vector, gamma: float) -> None:
        self.gamma = gamma
        np.add(h, self.backend.hessian_diagonal, out=self._diagonal)
        np.reciprocal(self._diagonal, out=self._weights)
        combine(1 / gamma, self._squares, 1.0, self._diagonal)
        self.backend.normal_diagonal(self._weights, self._jacobi)
        np.reciprocal(self._jacobi + gamma, out=self._jacobi)
        self._normal.update(self._weights, gamma)

    def solve(self, rhs: Vector, out: Vector) -> None:
        backend, w, dw, error = self.backend, self._w, self._dw, self._error
        # The diagonal of B estimates the length of v before v is known.
        np.divide(rhs, self._diagonal, out=out)
        goal = AUGMENTATION.block_error * math.sqrt(self.gamma * backend.sum(dot(rhs, out)))
        np.multiply(self._weights, rhs, out=out)
        w.fill(0.0)
        for _ in range(2):  # the second pass removes what cancellation left of the first
            backend.multiply(out, error)
            combine(-self.gamma, w, 1.0, error)
            dw.fill(0.0)
            outcome = self.cg.solve(
                self._normal, Diagonal(self._jacobi), error, dw, goal, self.max_iterations
            )
            self.iterations += outcome.iterations
            w += dw
            backend.multiply_transposed(dw, self._term)
            subtract_product(self._weights, self._term, out)
