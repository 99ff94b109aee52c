"""Constraints given as two blocks, Ax = b and Gx <= h, as most libraries give them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from pipm.arrays import Vector
from pipm.cones import Cones
from pipm.errors import InputError, InputTypeError
from pipm.inputs.validation import real_array
from pipm.problem import Problem


@dataclass(frozen=True)
class Block:
    matrix: sp.csr_array
    rhs: Vector


def _numbers(values: Any, name: str) -> Vector:
    """SciPy's callers catch TypeError for what is no array of numbers."""
    try:
        return real_array(values, name)
    except InputError as error:
        raise InputTypeError(str(error)) from None


def vector(values: Any, name: str) -> Vector:
    """Takes a scalar, a row or a column as well."""
    array = np.atleast_1d(_numbers(values, name).squeeze())
    if array.ndim != 1:
        raise InputError(f"{name} must be a vector, not of shape {array.shape}")
    return array


def block(matrix: Any, rhs: Any, columns: int, names: tuple[str, str]) -> Block:
    """Checks one block, so that an error names the caller's own arguments."""
    matrix_name, rhs_name = names
    rhs = np.empty(0) if rhs is None else vector(rhs, rhs_name)
    if not sp.issparse(matrix):
        matrix = _numbers([] if matrix is None else matrix, matrix_name)
    if matrix.ndim < 2:
        matrix = matrix.reshape((1, -1) if all(matrix.shape) else (0, columns))
    if matrix.shape != (len(rhs), columns):
        raise InputError(
            f"{matrix_name} must have a row for each of the {len(rhs)} entries of {rhs_name} and "
            f"a column for each of the {columns} variables, but its shape is {matrix.shape}"
        )
    matrix = sp.csr_array(matrix)
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{matrix_name} holds NaN or an infinite number")
    if np.isnan(rhs).any():
        raise InputError(f"{rhs_name}[{np.isnan(rhs).argmax()}] is NaN")
    return Block(matrix, rhs)


def stacked(
    c: Vector,
    equal: Block,
    at_most: Block,
    lower: Any,
    upper: Any,
    Q: Any = None,
    cones: Cones | None = None,
) -> Problem:
    """The problem whose rows are the equalities and then the inequalities; None is no bound."""
    return Problem(
        c,
        A=sp.vstack([equal.matrix, at_most.matrix], format="csr"),
        row_lower=np.concatenate([equal.rhs, np.full(len(at_most.rhs), -np.inf)]),
        row_upper=np.concatenate([equal.rhs, at_most.rhs]),
        lower=-np.inf if lower is None else lower,
        upper=np.inf if upper is None else upper,
        Q=Q,
        cones=cones,
    )
