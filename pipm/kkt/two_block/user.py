"""The user's preconditioner, which sees the Newton matrix in the user's rows, columns and units."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.errors import InputError
from pipm.kernels.sparse.vectors import dot, largest
from pipm.kkt.protocol import NewtonMatrix
from pipm.kkt.two_block.blocks import Block, Effort, FewRows, Preconditioner
from pipm.kkt.two_block.tuning import TWO_BLOCK
from pipm.linalg.backend import Backend
from pipm.model import FormVectors
from pipm.operators.given import CheckedMap, is_operator
from pipm.operators.tuning import OPERATORS
from pipm.options import NewtonDiagonals, Precondition


class Places(NamedTuple):
    """Where this process's part of a standard form has the user's rows and columns."""

    columns: Indices  # of each of the form's: the user's column, or its count plus a slack's row
    rows: Indices  # the user's row of each of the form's
    column_count: int  # the user's, the fixed ones included


class UserBlock(Block):
    """out = scale M(scale v), with the entries at their `places` among the user's `size`.

    Entries beyond those belong to slacks, whose block is diag(h).
    """

    def __init__(self, backend: Backend, label: str, places: Indices, size: int, scale: Vector):
        self._backend, self._label, self._size = backend, label, size
        self._own = np.flatnonzero(places < size)
        self._slacks = np.flatnonzero(places >= size)
        self._places, self._scale = places[self._own], scale[self._own]
        self._operand, self._totals = np.zeros(size), np.empty(2)

    def take(self, given: Any) -> None:
        label, size = self._label, self._size
        if is_operator(given):
            if tuple(given.shape) != (size, size):
                raise InputError(f"{label} has shape {given.shape}, but needs {(size, size)}")
            given = given.matvec
        if not callable(given):
            raise InputError(
                f"{label} must be a function or a LinearOperator, not {type(given).__name__}"
            )
        self._map = CheckedMap(given, size, label)

    def update(self, matrix: NewtonMatrix, effort: Effort) -> None:
        self._slack_h = matrix.h[self._slacks]

    def apply(self, v: Vector, out: Vector) -> None:
        self._operand[self._places] = self._scale * v[self._own]
        image = self._map(self._operand)
        self._totals[:] = dot(self._operand, image), dot(self._operand, self._operand)
        self._backend.reduce(self._totals, 2)
        energy, length = self._totals[0], math.sqrt(self._totals[1])
        if energy <= 0 and 1 / OPERATORS.largest_operand < length < OPERATORS.largest_operand:
            raise InputError(
                f"{self._label} is not positive definite: v'M(v) is {energy:.3g} for a v of norm"
                f" {length:.3g}. If rounding is the cause, add to the diagonal before factoring"
            )
        out[self._own] = self._scale * image[self._places]
        out[self._slacks] = v[self._slacks] / self._slack_h


class UserPreconditioner(Preconditioner):
    """With the scales R, C and s of the rows, the columns and the objective, the form has

        Q + diag(h) = s C (Q + diag(h))_user C,    A inv(Q + diag(h)) A' + delta I = R S_user R / s.

    A slack adds the inverse of its h to its row's g.
    """

    def __init__(
        self,
        precondition: Precondition,
        backend: Backend,
        form: FormVectors,
        places: Places,
        own: Callable[[], Preconditioner],
    ) -> None:
        """`own` makes pipm's blocks, for those that the user leaves to it."""
        self._precondition, self._backend, self._form = precondition, backend, form
        self._places, self._make_own, root = places, own, math.sqrt(form.cost_scale)
        self._own: Preconditioner | None = None
        label, n, m = "the preconditioner", places.column_count, len(places.rows)
        self._given = (
            UserBlock(
                backend, f"{label} for Q + diag(h)", places.columns, n, 1 / root / form.column_scale
            ),
            UserBlock(backend, f"{label} M", places.rows, m, root / form.row_scale),
        )
        super().__init__(*self._given)

    def update(self, matrix: NewtonMatrix, effort: Effort, columns: bool, rows: bool) -> None:
        left = self._ask(self._diagonals(matrix))
        self.columns, self.rows = self._given
        if (left[0] and columns) or (left[1] and rows):
            self._own = own = self._own or self._make_own()
            self.columns = own.columns if left[0] else self.columns
            self.rows = own.rows if left[1] else self.rows
            if isinstance(self.rows, FewRows):
                self.rows.columns = self.columns
        super().update(matrix, effort, columns, rows)

    def _diagonals(self, matrix: NewtonMatrix) -> NewtonDiagonals:
        form, (columns, rows, n) = self._form, self._places
        whole = np.full(n + len(rows), np.inf)
        whole[columns] = matrix.h / (form.cost_scale * form.column_scale**2)
        g, h = np.empty(len(rows)), whole[:n].copy()
        g[rows] = form.cost_scale * matrix.delta / form.row_scale**2
        g += 1 / whole[n:]
        fixed = np.ones(len(whole), bool)
        fixed[columns] = False
        h[fixed[:n]] = max(TWO_BLOCK.fixed_column, largest(h[~fixed[:n]]))
        limits = np.finfo(float).tiny, np.finfo(float).max
        return NewtonDiagonals(np.clip(h, *limits), np.clip(g, *limits))

    def _ask(self, system: NewtonDiagonals) -> list[bool]:
        """Tells for each block whether it is left to pipm."""
        answer = self._precondition(system)
        pair = answer if isinstance(answer, tuple | list) else (None, answer)
        if answer is None or len(pair) != 2:
            given = "None" if answer is None else f"{len(pair)} items"
            raise InputError(
                "preconditioner must return M, or a pair (for Q + diag(h), M) in which None leaves"
                f" a block to pipm, but it returned {given}"
            )
        for block, given in zip(self._given, pair, strict=True):
            if given is not None:
                block.take(given)
        self._backend.reduce(counts := np.array([float(given is None) for given in pair]), 2)
        if (counts % self._backend.ranks).any():
            raise InputError("preconditioner must leave a block to pipm on all ranks or on none")
        return [given is None for given in pair]
