"""Vectors that the user passes back in: a warm start, a basis, or an answer to check."""

import numpy as np
from numpy.typing import ArrayLike

from pipm.arrays import Codes, Vector
from pipm.errors import InputError
from pipm.model import Model, Solution
from pipm.options import WarmStart
from pipm.result import Result


def given_vector(name: str, values: ArrayLike | None, size: int) -> Vector:
    """A copy as floats, of the right length; None stands for zeros."""
    if values is None:
        return np.zeros(size)
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a vector of numbers: {error}") from None
    if vector.shape != (size,):
        raise InputError(f"{name} has shape {vector.shape}, but the problem needs ({size},)")
    return vector


def given_start(start: WarmStart, model: Model, sense: float) -> Solution:
    """The warm start as a finite point of the minimization."""
    parts = (start.x, start.y, start.z) if isinstance(start, Result) else start
    if not isinstance(parts, tuple) or len(parts) != 3:
        raise InputError("warm_start must be a Result, or a tuple (x, y, z)")
    sizes = (model.A.columns, model.A.rows, model.A.columns)
    vectors = []
    for name, values, size in zip("xyz", parts, sizes, strict=True):
        vector = given_vector(f"warm_start's {name}", values, size)
        if not (finite := np.isfinite(vector)).all():
            place = int(finite.argmin())
            raise InputError(f"warm_start's {name}[{place}] is {vector[place]}")
        vectors.append(vector)
    x, y, z = vectors
    return Solution(x, sense * y, sense * z)


def given_basis(result: Result, model: Model) -> Codes:
    """The codes of the columns and then of the rows."""
    if not isinstance(result, Result):
        raise InputError(f"expected a pipm.Result, not {type(result).__name__}")
    if result.basis is None:
        raise InputError("the result has no basis: it takes an optimum found with crossover=True")
    columns = given_vector("result.basis.columns", result.basis.columns, model.A.columns)
    codes = np.concatenate(
        (columns, given_vector("result.basis.rows", result.basis.rows, model.A.rows))
    )
    if not np.isin(codes, (-1, 0, 1, 2)).all():
        raise InputError("result.basis holds something other than -1, 0, 1 and 2")
    if (basic := np.count_nonzero(codes == 0)) != model.A.rows:
        raise InputError(f"result.basis has {basic} basic variables for {model.A.rows} rows")
    return codes.astype(np.int8)
