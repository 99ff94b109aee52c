"""What lets the transformations and the checks run on a matrix without entries."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.vectors import largest
from pipm.operators.probing import Map, Signs, equilibrated, estimated_diagonal
from pipm.operators.tuning import OPERATORS


class ImplicitMatrix:
    """Stands in for a model's `SparseMatrix`, whose methods it has, by products and estimates."""

    given: Any = None  # the user's operator, if this is no more than that

    def __init__(
        self, rows: int, columns: int, forward: Map, backward: Map, error: float = OPERATORS.error
    ) -> None:
        """`error` is the relative one that its products may have."""
        self.rows, self.columns, self.error = rows, columns, error
        self.nnz = max(rows, columns)  # for those who ask whether it is empty
        self._forward, self._backward = forward, backward
        self._diagonal: Vector | None = None
        self._derive_diagonal: Callable[[Deadline | None], Vector] | None = None
        self._scales: tuple[Vector, Vector] | None = None

    @staticmethod
    def of(matrix: "SparseMatrix | ImplicitMatrix") -> "ImplicitMatrix":
        if isinstance(matrix, ImplicitMatrix):
            return matrix

        def forward(x: Vector) -> Vector:
            matrix.multiply(x, out := np.empty(matrix.rows))
            return out

        def backward(y: Vector) -> Vector:
            matrix.multiply_transposed(y, out := np.empty(matrix.columns))
            return out

        return ImplicitMatrix(matrix.rows, matrix.columns, forward, backward)

    def forward(self, x: Vector) -> Vector:
        """A x"""
        return self._forward(x) if self.rows and x.any() else np.zeros(self.rows)

    def backward(self, y: Vector) -> Vector:
        """A'y"""
        return self._backward(y) if self.columns and y.any() else np.zeros(self.columns)

    def multiply(self, x: Vector, out: Vector) -> None:
        out[:] = self.forward(x)

    def multiply_transposed(self, y: Vector, out: Vector) -> None:
        out[:] = self.backward(y)

    def multiply_magnitudes(self, x: Vector, out: Vector) -> None:
        """A lower bound on |A||x|, so that no check is more lenient than it is with entries."""
        signs = Signs()
        out.fill(0.0)
        for _ in range(OPERATORS.magnitude_probes):
            np.maximum(out, np.abs(self.forward(x * signs.uneven(len(x)))), out=out)

    def multiply_magnitudes_transposed(self, y: Vector, out: Vector) -> None:
        self.transpose().multiply_magnitudes(y, out)

    def scales(self, deadline: Deadline | None = None) -> tuple[Vector, Vector]:
        """Those that give the rows the norm 1, and the columns equal norms."""
        if self._scales is None:
            shape = self.rows, self.columns
            self._scales = equilibrated(self.forward, self.backward, shape, deadline or Deadline())
        return self._scales

    def diagonal(self, deadline: Deadline | None = None) -> Vector:
        """An estimate, for a semidefinite matrix."""
        if self._derive_diagonal is not None:
            return self._derive_diagonal(deadline)
        if self._diagonal is None:
            self._diagonal = estimated_diagonal(self.forward, self.rows, deadline or Deadline())
        return self._diagonal

    @property
    def data(self) -> Vector:
        """Of a semidefinite matrix: entries among which is the largest."""
        return self.diagonal()

    def is_diagonal(self) -> bool:
        return False

    def emptied(self) -> SparseMatrix:
        return SparseMatrix.zeros(self.rows, self.columns)

    def transpose(self) -> "ImplicitMatrix":
        return ImplicitMatrix(self.columns, self.rows, self.backward, self.forward, self.error)

    def scaled(self, row_scale: Vector, column_scale: Vector) -> "ImplicitMatrix":
        result = ImplicitMatrix(
            self.rows,
            self.columns,
            lambda x: row_scale * self._forward(column_scale * x),
            lambda y: column_scale * self._backward(row_scale * y),
            self.error,
        )
        result._derive_diagonal = lambda until: row_scale * column_scale * self.diagonal(until)
        return result

    @cached_property
    def negated(self) -> "ImplicitMatrix":
        """Always the same one, so that a `Solver` knows it again."""
        return self.scaled(np.full(self.rows, -1.0), np.ones(self.columns))

    def take_columns(self, chosen: Indices) -> "ImplicitMatrix":
        def forward(x: Vector) -> Vector:
            whole = np.zeros(self.columns)
            whole[chosen] = x
            return self._forward(whole)

        return ImplicitMatrix(
            self.rows, len(chosen), forward, lambda y: self._backward(y)[chosen], self.error
        )

    def principal(self, chosen: Indices) -> "ImplicitMatrix":
        result = self.take_columns(chosen).transpose().take_columns(chosen)
        result._derive_diagonal = lambda until: self.diagonal(until)[chosen]
        return result

    def padded(self, count: int) -> "ImplicitMatrix":
        size, zeros = self.rows, np.zeros(count)

        def product(x: Vector) -> Vector:
            return np.concatenate((self.forward(x[:size]), zeros))

        result = ImplicitMatrix(size + count, size + count, product, product, self.error)
        result._derive_diagonal = lambda until: np.concatenate((self.diagonal(until), zeros))
        return result

    def with_singletons(self, rows: Indices, values: Vector) -> "ImplicitMatrix":
        return Bordered(self, SparseMatrix.zeros(self.rows, 0).with_singletons(rows, values))

    def with_rows(
        self, other: "SparseMatrix | ImplicitMatrix", chosen: Indices
    ) -> "ImplicitMatrix":
        top, bottom = self.rows, ImplicitMatrix.of(other).transpose().take_columns(chosen)
        return ImplicitMatrix(
            top + len(chosen),
            self.columns,
            lambda x: np.concatenate((self.forward(x), bottom.backward(x))),
            lambda y: self.backward(y[:top]) + bottom.forward(y[top:]),
            max(self.error, bottom.error),
        )


class Bordered(ImplicitMatrix):
    """[core, singletons]: the columns with one entry, such as slacks, stay known."""

    def __init__(self, core: ImplicitMatrix, singletons: SparseMatrix) -> None:
        self.core, self.singletons, n = core, singletons, core.columns
        border = ImplicitMatrix.of(singletons)
        super().__init__(
            core.rows,
            n + singletons.columns,
            lambda x: core.forward(x[:n]) + border.forward(x[n:]),
            lambda y: np.concatenate((core.backward(y), border.backward(y))),
            core.error,
        )

    def scales(self, deadline: Deadline | None = None) -> tuple[Vector, Vector]:
        (rows, columns), border = self.core.scales(deadline), self.singletons
        return rows, np.concatenate((columns, 1 / np.abs(rows[border.indices] * border.data)))

    def scaled(self, row_scale: Vector, column_scale: Vector) -> "Bordered":
        own, others = np.split(column_scale, [self.core.columns])
        return Bordered(self.core.scaled(row_scale, own), self.singletons.scaled(row_scale, others))

    def take_columns(self, chosen: Indices) -> "Bordered":
        """In ascending order."""
        n = self.core.columns
        own, others = chosen[chosen < n], chosen[chosen >= n] - np.int32(n)
        return Bordered(self.core.take_columns(own), self.singletons.take_columns(others))

    def with_singletons(self, rows: Indices, values: Vector) -> "Bordered":
        return Bordered(self.core, self.singletons.with_singletons(rows, values))


def core_and_singletons(A: ImplicitMatrix) -> tuple[ImplicitMatrix, SparseMatrix]:
    return (A.core, A.singletons) if isinstance(A, Bordered) else (A, SparseMatrix.zeros(A.rows, 0))


def rounding_terms(A: ImplicitMatrix, x: Vector, of_rows: Vector, of_columns: Vector) -> Vector:
    """What the rounding errors of Ax go by, for the scales that equilibrate A.

    A fast transform spreads those of the largest entry over the whole image.
    """
    A.multiply_magnitudes(x, terms := np.empty(A.rows))
    return np.maximum(terms, largest(x / of_columns) / of_rows)
