"""A BFGS-like low-rank update of a preconditioner."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.krylov.algebra import Chain, Dense, plus
from pipm.kernels.krylov.maps import Map, as_map
from pipm.kernels.sparse.vectors import dot
from pipm.kkt.sparsified.tuning import SPARSIFIED
from pipm.linalg.backend import LinearMap, Operator


class LowRankUpdate:
    """Moves the largest eigenvalues of P^-1 M to nu and leaves the others where they are.

    With V their eigenvectors, scaled to V'MV = I, and Z = MV, the new inverse is

        nu V V' + (I - V Z') P^-1 (I - Z V').
    """

    def __init__(self, operator: Operator, matrix: LinearMap, preconditioner: LinearMap) -> None:
        self.operator, self.preconditioner = operator, preconditioner
        self.steps = 0
        V, Z = self._largest_ritz_pairs(matrix)
        self.rank, size = len(V), operator.rows

        def product(left: np.ndarray, right: np.ndarray) -> Map:
            return Chain(Dense(right), operator.summation(self.rank), Dense(left, True))

        first, last = (plus(Map(size), product(*pair), -1) for pair in ((Z, V), (V, Z)))
        projected = Chain(first, as_map(preconditioner, size, size), last)
        self.apply = plus(projected, product(V, V), SPARSIFIED.moved_to)

    def _inner(self, vectors: np.ndarray, v: Vector) -> Vector:
        products = vectors @ v
        self.operator.reduce(products, len(products))
        return products

    def _largest_ritz_pairs(self, matrix: LinearMap) -> tuple[np.ndarray, np.ndarray]:
        """Lanczos on P^-1 M in the inner product of M, fully reorthogonalized."""
        operator = self.operator
        most = min(SPARSIFIED.lanczos_steps, operator.total_rows)
        lanczos, images = np.zeros((2, most + 1, operator.rows))
        projected = np.zeros((most, most))
        self.preconditioner(np.random.default_rng(0).standard_normal(operator.rows), lanczos[0])
        for k in range(most):
            for _ in range(2):
                lanczos[k] -= self._inner(images[:k], lanczos[k]) @ lanczos[:k]
            matrix(lanczos[k], images[k])
            energy = operator.sum(dot(lanczos[k], images[k]))
            if not 0 < energy < math.inf:
                break
            lanczos[k] /= math.sqrt(energy)
            images[k] /= math.sqrt(energy)
            self.preconditioner(images[k], lanczos[k + 1])
            projected[k, : k + 1] = self._inner(images[: k + 1], lanczos[k + 1])
            self.steps = k + 1
        size = self.steps
        values, vectors = np.linalg.eigh(np.nan_to_num(projected[:size, :size]))
        chosen = vectors[:, values > SPARSIFIED.moved_to][:, -SPARSIFIED.rank :].T
        return chosen @ lanczos[:size], chosen @ images[:size]
