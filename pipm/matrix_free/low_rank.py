"""Terms of low rank, each held as a matrix W of few rows that stands for W'W."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Vector
from pipm.errors import NumericalError
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.vectors import dot
from pipm.matrix_free.tuning import MATRIX_FREE
from pipm.operators.probing import Signs, denoised
from pipm.operators.tuning import OPERATORS

Term = NDArray[np.float64]


def capacity(size: int, memory_limit: float | None) -> int:
    """The most vectors of this size in one term."""
    size = max(size, 1)
    most = min(max(MATRIX_FREE.entries // size, MATRIX_FREE.least_rank), MATRIX_FREE.most_rank)
    return int(min(most, (memory_limit or math.inf) / (MATRIX_FREE.entry_bytes * size)))


class Nystrom:
    """W'W = M V inv(V'MV) V'M for a semidefinite M, over a V that seeks its outlying eigenvalues.

    It grows as a partial Cholesky factor does. With the rest R = M - W'W, a direction v gives the
    row Rv / sqrt(v'Rv), whose part across v is the next direction, as in Lanczos's process.
    """

    def __init__(self, product: Callable[[Vector], Vector], size: int, deadline: Deadline) -> None:
        self._product, self._size, self._deadline = product, size, deadline
        self.term, self.products = np.empty((0, size)), 0
        self._signs, self._misses, self._top = Signs(), 0, 0.0
        self._probes = np.array([self._signs(size) for _ in range(OPERATORS.probes)], np.int8)
        self._images = np.array(
            [self._times(probe.astype(float)) for probe in self._probes]
        )  # by R
        self._direction = self._images[0].copy()

    def _times(self, v: Vector) -> Vector:
        self._deadline.check()
        self.products += 1
        return self._product(v)

    def trace(self) -> float:
        """About that of the rest."""
        return max(np.einsum("ij,ij", self._probes, self._images) / len(self._probes), 0.0)

    def diagonal(self) -> Vector:
        """About that of the rest: each row has a share of the trace by its norm."""
        halves = np.array([np.square(half).mean(axis=0) for half in np.split(self._images, 2)])
        norms = np.sqrt(denoised(halves))
        return norms * (self.trace() / (norms.sum() or 1.0))

    def grow(self, products: int, steps: int, most_rank: int) -> bool:
        """Until it has taken so many products in all, or has a row for each of the Krylov steps
        that an iteration takes. Tells whether the rank has risen."""
        first = rank = len(self.term)
        most_rank = min(most_rank, MATRIX_FREE.most_outliers)
        room = min(most_rank, steps, rank + products - self.products, self._size)
        if room <= rank or self._misses >= MATRIX_FREE.patience:
            return False
        term = np.empty((room, self._size))
        term[:rank] = self.term
        # An outlier is so large that the rest of them could fit.
        share, trace = max(MATRIX_FREE.outlier / self._size, 1 / most_rank), self.trace()
        while rank < room and self.products < products and self._misses < MATRIX_FREE.patience:
            v = self._direction / (math.sqrt(dot(self._direction, self._direction)) or 1.0)
            image = self._times(v) - (term[:rank] @ v) @ term[:rank]
            pivot = dot(v, image)
            sound = pivot > MATRIX_FREE.least_eigenvalue * self._top
            if sound and (height := dot(image, image) / pivot) > share * trace:
                term[rank] = image / math.sqrt(pivot)
                self._direction = image - pivot * v
                for probe, left in zip(self._probes, self._images, strict=True):
                    left -= (probe @ term[rank]) * term[rank]
                rank, trace = rank + 1, self.trace()
                self._top, self._misses = max(self._top, height), 0
            else:  # a Krylov space holds only one eigenvector of a multiple eigenvalue
                self._direction = image if self._misses and sound else self._signs(self._size)
                self._misses += 1
        self.term = term[:rank].copy()
        return rank > first


class DiagonalPlusLowRank:
    """Solves with D + W'W, by  D^-1/2 (I - V' inv(I + VV') V) D^-1/2  for V = W D^-1/2."""

    def __init__(self, diagonal: Vector, terms: list[Term]) -> None:
        from scipy.linalg import LinAlgError, cho_factor  # slow to import

        self._V = V = np.concatenate([np.empty((0, len(diagonal))), *terms])
        self.nnz = V.size
        own = np.einsum("ij,ij->j", V, V)
        self._scale = 1 / np.sqrt(diagonal + MATRIX_FREE.least_diagonal * own)
        if not len(V):
            return
        V *= self._scale
        small = V @ V.T
        small[np.diag_indices(len(V))] += 1 + MATRIX_FREE.shift * small.diagonal()
        try:
            self._factor = cho_factor(small, overwrite_a=True)
        except (LinAlgError, ValueError) as error:
            raise NumericalError("the term of low rank is not finite") from error

    def solve(self, v: Vector, out: Vector) -> None:
        from scipy.linalg import cho_solve

        np.multiply(self._scale, v, out=out)
        if self.nnz:
            out -= cho_solve(self._factor, self._V @ out, check_finite=False) @ self._V
        out *= self._scale
