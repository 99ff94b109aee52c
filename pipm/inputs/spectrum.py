"""The lower end of a symmetric matrix's spectrum."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pipm.arrays import Vector
from pipm.errors import NumericalError, TooCostly
from pipm.inputs.tuning import HESSIAN
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.vectors import dot, largest
from pipm.linalg.backend import SaddleFactor
from pipm.ranks import Ranks
from pipm.runtime.memory import ALWAYS_FITS, free_memory

# Orders a symmetric matrix for one factorization, as the Q of a saddle matrix without rows.
Analyse = Callable[[SparseMatrix], SaddleFactor]


def magnitude_sums(matrix: SparseMatrix) -> Vector:
    sums = np.empty(matrix.columns)
    matrix.multiply_magnitudes_transposed(np.ones(matrix.rows), sums)
    return sums


class OffDiagonal:
    """S = diag(scale) Q diag(scale) without its diagonal, to be tried with others."""

    def __init__(self, Q: SparseMatrix, scale: Vector, ranks: Ranks, analyse: Analyse) -> None:
        self.ranks, self.first, self._analyse = ranks, ranks.first(Q.columns), analyse
        self.matrix = Q.scaled(scale, scale)
        self.block, _, self.halo = ranks.block(self.matrix)
        self.columns = self.block.entry_columns()
        self.block.data[self.block.indices == self.columns] = 0
        self.sums = magnitude_sums(self.matrix)

    def largest_entry(self) -> tuple[float, int, int]:
        """Its magnitude, and the numbers of its column and row in the whole matrix."""
        numbers = self.halo.extended(self.first + np.arange(float(self.matrix.columns)))
        own = (0.0, 0, 0)
        if self.block.nnz:
            p = np.abs(self.block.data).argmax()
            column, row = numbers[self.columns[p]], numbers[self.block.indices[p]]
            own = (largest(self.block.data), int(column), int(row))
        return max(self.ranks.allgather(own), key=lambda entry: entry[0])

    def is_definite(self, diagonal: Vector) -> bool:
        """Of S + diag(diagonal). Raises `TooCostly` if the factor does not fit in memory."""
        if not self.ranks.any((diagonal < self.sums).any()):
            return True
        if self.ranks.any((diagonal <= 0).any()):
            return False
        factor = self._factor
        try:
            factor.factor(diagonal, 0.0)
        except NumericalError:  # the entries of a definite matrix's factor cannot grow
            return False
        return not factor.repaired_pivots

    def least_shift(self, diagonal: Vector, low: float, high: float, accuracy: float) -> float:
        """Bisects for the least t in [low, high] that makes S + diag(diagonal) + t I definite."""
        while high > accuracy * low:
            middle = math.sqrt(low) * math.sqrt(high)
            low, high = (low, middle) if self.is_definite(diagonal + middle) else (middle, high)
        return high

    def smallest_ritz_value(self, diagonal: Vector, deadline: Deadline) -> float:
        """An upper bound on the smallest eigenvalue of S + diag(diagonal), by Lanczos."""
        from scipy.linalg import eigvalsh_tridiagonal  # slow to import, and seldom needed

        total, size = self.ranks.sum, self.matrix.columns
        current = np.random.default_rng(self.first).standard_normal(size)
        current /= math.sqrt(total(dot(current, current)))
        previous, product = np.zeros(size), np.empty(size)
        alphas: list[float] = []
        betas = [0.0]
        for _ in range(HESSIAN.lanczos_steps):
            deadline.check()
            self.matrix.multiply_transposed(current, product)
            product += diagonal * current - betas[-1] * previous
            alphas.append(total(dot(current, product)))
            product -= alphas[-1] * current
            betas.append(math.sqrt(total(dot(product, product))))
            if betas[-1] < HESSIAN.arithmetic_error:
                break
            previous, current = current, product / betas[-1]
        return float(eigvalsh_tridiagonal(alphas, betas[1:-1])[0])

    @cached_property
    def _factor(self) -> SaddleFactor:
        factor = self._analyse(self.matrix)
        large = factor.memory > ALWAYS_FITS
        if self.ranks.any(large and factor.memory > free_memory()):
            raise TooCostly
        return factor
