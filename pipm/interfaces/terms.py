"""Matrices from the terms that algebraic modelling libraries keep."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from pipm.arrays import Vector


def matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> sp.coo_array:
    """From (row, column, value) entries; repeated ones add up."""
    rows, columns, values = np.array(entries, dtype=np.float64).reshape(-1, 3).T
    return sp.coo_array((values, (rows.astype(np.intp), columns.astype(np.intp))), shape)


def bounds(values: Iterable[float | None], absent: float) -> Vector:
    return np.array([absent if value is None else value for value in values], dtype=np.float64)


def names(components: Iterable[Any]) -> list[str] | None:
    """None unless each has a name of its own, which the libraries do not demand."""
    found = [component.name for component in components]
    return found if found and all(found) and len(set(found)) == len(found) else None
