"""The two blocks of a preconditioner, and pipm's own for matrices with entries."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipm.arrays import Vector
from pipm.errors import TooCostly
from pipm.kkt.protocol import NewtonMatrix, Settings
from pipm.kkt.two_block.tuning import TWO_BLOCK
from pipm.linalg.backend import Backend, SaddleFactor


class Effort(NamedTuple):
    """The Krylov steps so far, by which a block judges what a better preconditioner is worth."""

    total: int
    latest: int  # since the last update


class Block(ABC):
    """A symmetric and positive definite approximation of an inverse."""

    nnz = 0  # of what it holds beyond a diagonal

    @abstractmethod
    def update(self, matrix: NewtonMatrix, effort: Effort) -> None: ...

    @abstractmethod
    def apply(self, v: Vector, out: Vector) -> None: ...


class Preconditioner:
    """The blocks for Q + diag(h), and for A inv(Q + diag(h)) A' + delta I."""

    def __init__(self, columns: Block, rows: Block) -> None:
        self.columns, self.rows = columns, rows

    def update(self, matrix: NewtonMatrix, effort: Effort, columns: bool, rows: bool) -> None:
        """Of the blocks that the solves need."""
        if columns:
            self.columns.update(matrix, effort)
        if rows:
            self.rows.update(matrix, effort)


class ExplicitBlock(Block):
    """The matrix's diagonal, and its factor once that costs less than the Krylov steps do."""

    def __init__(self, backend: Backend, settings: Settings) -> None:
        self.backend, self.settings = backend, settings
        self.factor: SaddleFactor | None = None
        self._refused_work = 0.0

    @abstractmethod
    def _analyse(self, max_work: float) -> SaddleFactor: ...

    def _consider_factor(self, effort: Effort) -> None:
        backend, steps = self.backend, max(effort.latest, TWO_BLOCK.least_steps)
        entries = backend.total_nnz + backend.total_rows + backend.total_columns
        work = TWO_BLOCK.least_work + TWO_BLOCK.step_flops * steps * entries
        if self.factor is not None or work < TWO_BLOCK.retry_growth * self._refused_work:
            return
        self._refused_work = work
        try:
            factor = self._analyse(work)
        except TooCostly:
            return
        if not backend.max(factor.work > work or not self.settings.fits(factor.memory)):
            self.factor, self.nnz = factor, factor.nnz


class ExplicitColumns(ExplicitBlock):
    """Q + diag(h)"""

    def __init__(
        self, backend: Backend, settings: Settings, analyse: Callable[[], SaddleFactor]
    ) -> None:
        """`analyse` orders Q, as that of a saddle matrix without rows."""
        super().__init__(backend, settings)
        self._analyse_hessian, self._no_rows = analyse, np.empty(0)

    def _analyse(self, max_work: float) -> SaddleFactor:
        return self._analyse_hessian()

    def update(self, matrix: NewtonMatrix, effort: Effort) -> None:
        self._diagonal = matrix.h + self.backend.hessian_diagonal
        if not self.backend.separable:
            self._consider_factor(effort)
        if self.factor is not None:
            self.factor.factor(matrix.h + TWO_BLOCK.least_pivot * self._diagonal, 0.0)

    def apply(self, v: Vector, out: Vector) -> None:
        if self.factor is None:
            np.divide(v, self._diagonal, out=out)
        else:
            self.factor.solve(-v, self._no_rows, out, self._no_rows)


class FewRows(Block):
    """A P A' + delta I, for the P that the block of the columns applies."""

    def __init__(self, backend: Backend, columns: Block) -> None:
        self._backend, self.columns = backend, columns

    def update(self, matrix: NewtonMatrix, effort: Effort) -> None:
        backend, schur = self._backend, np.eye(self._backend.rows)
        forces, step = np.empty((2, backend.columns))
        for row in schur:
            backend.multiply_transposed(row, forces)
            self.columns.apply(forces, step)
            backend.multiply(step, row)
        schur += matrix.delta * np.eye(backend.rows)
        scale = np.abs(schur.diagonal()) ** -0.5
        values, vectors = np.linalg.eigh(np.nan_to_num(scale * schur * scale[:, None]))
        self._root = scale[:, None] * vectors / np.sqrt(np.maximum(values, TWO_BLOCK.least_pivot))

    def apply(self, v: Vector, out: Vector) -> None:
        np.dot(self._root, v @ self._root, out=out)


class ExplicitRows(ExplicitBlock):
    """A inv(diag(curvature + h)) A' + delta I"""

    def __init__(self, backend: Backend, settings: Settings, curvature: Vector) -> None:
        """`curvature` stands for Q, and may change before an update."""
        super().__init__(backend, settings)
        self._curvature, self._diagonal = curvature, np.empty(backend.rows)

    def _analyse(self, max_work: float) -> SaddleFactor:
        return self.backend.analyse(hessian=False, max_work=max_work)

    def update(self, matrix: NewtonMatrix, effort: Effort) -> None:
        pivots = matrix.h + self._curvature
        self.backend.normal_diagonal(1 / pivots, self._diagonal)
        self._consider_factor(effort)
        if self.factor is not None:
            self.factor.factor(pivots, matrix.delta + TWO_BLOCK.least_pivot * self._diagonal)
        self._diagonal += matrix.delta

    def apply(self, v: Vector, out: Vector) -> None:
        if self.factor is None:
            np.divide(v, self._diagonal, out=out)
        else:
            self.factor.solve_normal(v, out)
