"""Whether Q is positive semidefinite, judged alike at every scaling of the variables."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from pipm.arrays import Vector
from pipm.errors import InputError, NumericalError, TooCostly
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.vectors import dot, largest
from pipm.linalg.backend import SaddleFactor
from pipm.model import Statement
from pipm.ranks import Ranks
from pipm.runtime.memory import free_memory

# Relative errors in Q's entries: what computing them leaves, and what printing six digits does.
ARITHMETIC_ERROR = 1e-11
PRINTING_ERROR = 5e-6
# The errors along a long row mostly cancel, so their sum counts only up to this.
LARGEST_SHIFT = 1e-4
# A diagonal entry that should be zero has no scale of its own. It may be off by
# ARITHMETIC_ERROR times Q's largest entry, but by no more than this, however large that is.
LARGEST_NOISE = 1e-9
SMALL_FACTOR_BYTES = 1 << 24  # not worth asking the system whether it fits
LANCZOS_STEPS = 300  # enough to find the smallest eigenvalue to about LARGEST_SHIFT

NOT_CONVEX = "the objective is not convex (or, if it is maximized, not concave)"
NEARLY_CONVEX = "the objective is convex only to within rounding errors in Q; it is taken as convex"
UNPROVED = "Q is too large to factor, so convexity is not proved; a search found no sign against it"


# Orders a symmetric matrix for one factorization, as the Q of a saddle matrix without rows.
Analyse = Callable[[SparseMatrix], SaddleFactor]


def check_convex(statement: Statement, analyse: Analyse, deadline: Deadline) -> str | None:
    """Raises `InputError` unless the minimization's Q is convex. May return a warning.

    Raises `Stopped` if the deadline expires.
    """
    Q, ranks = statement.model.Q, statement.model.ranks
    if not ranks.any(Q.nnz):
        return None
    diagonal, sums = Q.diagonal(), magnitude_sums(Q)
    if not ranks.any((diagonal < sums * ((1 - ARITHMETIC_ERROR) / 2)).any()):
        return None
    diagonal[sums == 0] = 1
    noise = min(ARITHMETIC_ERROR * ranks.max(largest(Q.data)), LARGEST_NOISE)
    _check_diagonal(diagonal + noise, statement)
    lenient = Equilibrated(Q, diagonal + noise, ranks)
    lenient.check_pairs(statement.column_name)
    try:
        if not ranks.any((diagonal <= 0).any()):
            strict = Equilibrated(Q, diagonal, ranks)
            if strict.is_definite(ARITHMETIC_ERROR, analyse):
                return None
        if lenient.is_definite(PRINTING_ERROR, analyse):
            return NEARLY_CONVEX
    except TooCostly:
        if lenient.smallest_ritz_value(deadline) > -LARGEST_SHIFT:
            return UNPROVED
    raise InputError(f"{NOT_CONVEX}: Q has an eigenvalue of the wrong sign")


def magnitude_sums(matrix: SparseMatrix) -> Vector:
    sums = np.empty(matrix.columns)
    matrix.multiply_magnitudes_transposed(np.ones(matrix.rows), sums)
    return sums


def _check_diagonal(diagonal: Vector, statement: Statement) -> None:
    first = statement.model.ranks.first(len(diagonal))
    if (diagonal <= 0).any():
        name = statement.column_name(first + int(diagonal.argmin()))
        raise InputError(f"{NOT_CONVEX}: the square of column {name!r} has the wrong sign")


class Equilibrated:
    """S = D^-1/2 Q D^-1/2 off the diagonal and 1 on it, for a positive stand-in D for diag(Q)."""

    def __init__(self, Q: SparseMatrix, diagonal: Vector, ranks: Ranks) -> None:
        scale = diagonal**-0.5
        self.ranks, self.size, self.first = ranks, Q.columns, ranks.first(Q.columns)
        self.off_diagonal = Q.scaled(scale, scale)
        self.block, _, self.halo = ranks.block(self.off_diagonal)
        self.columns = np.repeat(np.arange(self.block.columns), np.diff(self.block.indptr))
        self.block.data[self.block.indices == self.columns] = 0

    def check_pairs(self, name: Callable[[int], str]) -> None:
        """Every 2 by 2 principal minor, 1 - S_ij^2, must be nonnegative."""
        numbers = self.halo.extended(self.first + np.arange(float(self.size)))
        if not largest(self.block.data) <= 1 + LARGEST_SHIFT:
            p = np.abs(self.block.data).argmax()
            first, second = (
                name(int(numbers[k])) for k in (self.columns[p], self.block.indices[p])
            )
            raise InputError(
                f"{NOT_CONVEX}: the product of columns {first!r} and {second!r} "
                "outweighs their squares"
            )

    def is_definite(self, error: float, analyse: Analyse) -> bool:
        """Whether S + error * diag(|S| 1) is positive definite.

        It is, if S is within that relative error, entry by entry, of a semidefinite matrix.
        Raises `TooCostly` if the factor that would tell does not fit in memory.
        """
        sums = magnitude_sums(self.off_diagonal)
        diagonal = 1 + np.minimum(error * (1 + sums), LARGEST_SHIFT)
        if not self.ranks.any((diagonal < sums).any()):
            return True
        factor = analyse(self.off_diagonal)
        if self.ranks.any(factor.memory > SMALL_FACTOR_BYTES and factor.memory > free_memory()):
            raise TooCostly
        try:
            factor.factor(diagonal, 0.0)
        except NumericalError:  # the entries of a definite matrix's factor cannot grow
            return False
        return not factor.repaired_pivots

    def smallest_ritz_value(self, deadline: Deadline) -> float:
        """An upper bound on the smallest eigenvalue of S, by the Lanczos process."""
        total = self.ranks.sum
        current = np.random.default_rng(self.first).standard_normal(self.size)
        current /= math.sqrt(total(dot(current, current)))
        previous, product = np.zeros(self.size), np.empty(self.size)
        alphas: list[float] = []
        betas = [0.0]
        for _ in range(LANCZOS_STEPS):
            deadline.check()
            self.off_diagonal.multiply_transposed(current, product)
            product -= betas[-1] * previous
            alphas.append(total(dot(current, product)))
            product -= alphas[-1] * current
            betas.append(math.sqrt(total(dot(product, product))))
            if betas[-1] < ARITHMETIC_ERROR:
                break
            previous, current = current, product / betas[-1]
        return 1 + float(eigvalsh_tridiagonal(alphas, betas[1:-1])[0])
