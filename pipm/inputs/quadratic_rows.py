"""The matrices of the quadratic rows, checked and held as one list of entries."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Indices, Vector
from pipm.errors import InputError
from pipm.inputs import validation
from pipm.inputs.rounding import allowed_asymmetry
from pipm.inputs.validation import frozen
from pipm.runtime.deferred import is_sparse, sp

Numbers = NDArray[np.integer]


class QuadraticRows(Mapping[int, "sp.coo_array"]):
    """Q_i by row. Entry k is  Q_row[k] [first[k], second[k]] = values[k].

    The entries are sorted, distinct and not zero, and each matrix is whole and symmetric.
    """

    def __init__(
        self, columns: int, row: Indices, first: Indices, second: Indices, values: Vector
    ) -> None:
        self.columns = columns
        self.row, self.first, self.second = frozen(row), frozen(first), frozen(second)
        self.data = frozen(values)
        self.rows = row[np.diff(row, prepend=-1) != 0]

    def arrays(self) -> tuple[Indices, Indices, Indices, Vector]:
        return self.row, self.first, self.second, self.data

    def __getitem__(self, i: int) -> sp.coo_array:
        own = slice(*np.searchsorted(self.row, [i, i + 1]) if isinstance(i, Integral) else (0, 0))
        if own.start == own.stop:
            raise KeyError(i)
        places = self.first[own], self.second[own]
        return sp.coo_array((self.data[own], places), (self.columns, self.columns), copy=True)

    def __iter__(self) -> Iterator[int]:
        return iter(self.rows.tolist())

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<{len(self):,} quadratic rows, with {len(self.data):,} nonzeros>"

    def fits(self, rows: int, columns: int) -> bool:
        sound = (self.rows < rows).all() and np.isfinite(self.data).all()
        return bool(sound) and self.columns == columns

    def forms(self, x: Vector, rows: int) -> Vector:
        """x'Q_i x / 2 for each of so many rows."""
        return np.bincount(self.row, self.data * x[self.first] * x[self.second], rows) / 2.0


def symmetrized(
    columns: int, row: Numbers, first: Numbers, second: Numbers, values: Vector
) -> QuadraticRows:
    """(Q_i + Q_i') / 2, from entries in any order, of which repeated ones are added."""
    *places, values, mirrored, _ = paired(row, first, second, values)
    return _means(columns, places, values, mirrored)


def checked_quadratic_rows(given: Any, rows: int, columns: int) -> QuadraticRows:
    if given is None:
        none = np.empty(0, np.int32)
        return QuadraticRows(columns, none, none, none, np.empty(0))
    if not isinstance(given, Mapping):
        raise InputError(f"row_Q must be a dict from rows to matrices, not {type(given).__name__}")
    if isinstance(given, QuadraticRows) and given.fits(rows, columns):
        return given
    entries = [_entries(i, matrix, rows, columns) for i, matrix in given.items()]
    if not entries:
        return checked_quadratic_rows(None, rows, columns)
    row, first, second, values, mirrored, _ = paired(
        *map(np.concatenate, zip(*entries, strict=True))
    )
    if not (finite := np.isfinite(values)).all():
        k = finite.argmin()
        place = f"row_Q[{row[k]}][{first[k]}, {second[k]}]"
        raise InputError(f"{place} is {validation.spelled(values[k])}, but it must be finite")
    np.maximum.at(most := np.zeros(rows), row, np.abs(values))
    if (
        wrong := np.abs(values - mirrored) > allowed_asymmetry(most[row], most.max(initial=0.0))
    ).any():
        k = wrong.argmax()
        error = validation.asymmetry_error(first[k], second[k], values[k], mirrored[k])
        raise InputError(f"row_Q[{row[k]}]: {error}")
    return _means(columns, [row, first, second], values, mirrored)


def _entries(i: Any, given: Any, rows: int, columns: int) -> tuple[Any, ...]:
    if isinstance(i, bool) or not isinstance(i, Integral) or not 0 <= int(i) < rows:
        raise InputError(f"row_Q has the key {i!r}, but the problem's rows are range({rows})")
    label = f"row_Q[{i}]"
    if not (is_sparse(given) and given.format == "coo" and given.dtype.kind in "biuf"):
        given = validation.checked_rows(given, label).tocoo()
    if given.shape != (columns, columns):
        raise InputError(f"{label} has shape {given.shape}, but c has length {columns}")
    if not all(
        len(v) == len(given.data) and ((v >= 0) & (v < columns)).all() for v in given.coords
    ):
        raise InputError(f"{label} is not a valid matrix: its indices do not fit it")
    return np.full(len(given.data), i), *given.coords, given.data.astype(float)


def paired(row: Numbers, first: Numbers, second: Numbers, values: Vector) -> tuple[Any, ...]:
    """The sorted places of all Q_i + Q_i', the values of Q_i and Q_i' there, and each entry's."""
    places = np.concatenate(([row, first, second], [row, second, first]), axis=1, dtype=np.int32)
    order = np.lexsort(places[::-1])
    places = places[:, order]
    new = np.diff(places, prepend=-1).any(axis=0)
    slots = np.empty(len(order), np.intp)
    slots[order] = np.cumsum(new) - 1
    sums = (np.bincount(half, values, new.sum()).astype(float) for half in np.split(slots, 2))
    return *places[:, new], *sums, slots[: len(values)]


def _means(columns: int, places: list[Indices], values: Vector, mirrored: Vector) -> QuadraticRows:
    means = values / 2 + mirrored / 2
    row, first, second = (place[means != 0] for place in places)
    return QuadraticRows(columns, row, first, second, means[means != 0])
