"""Vectors that the user passes back in: a warm start, or an answer to check."""

import numpy as np
from numpy.typing import ArrayLike

from pipm.arrays import Vector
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
