"""Vectors that the user passes back in: a warm start, a basis, an answer to check, or indices."""

from collections.abc import Iterator, Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipm.arrays import Codes, Mask, Vector
from pipm.errors import InputError
from pipm.kernels.sparse.vectors import largest
from pipm.model import Model, Solution, UserPoint, own_shape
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


def given_point(
    parts: Sequence[ArrayLike | None], prefix: str, model: Model, sense: float, finite: bool = False
) -> Solution:
    """The model's point for a user's x, y, z, w and row_w, of which the last two are optional."""
    lifting = model.lifting
    rows, columns = own_shape(model)
    sizes = (columns, rows, columns, *(lifting.lengths() if lifting else ()))
    vectors = []
    for name, size, values in zip(UserPoint._fields, sizes, (*parts, None, None), strict=False):
        vectors.append(vector := given_vector(prefix + name, values, size))
        if finite and largest(vector) == np.inf:
            place = int(np.isfinite(vector).argmin())
            raise InputError(f"{prefix}{name}[{place}] is {vector[place]}")
    x, y, z, *of_cones = vectors
    point = Solution(x, y, z) if sense > 0 else Solution(x, -y, -z)
    return (
        lifting.lifted(model, UserPoint(*point, *(sense * w for w in of_cones)))
        if lifting
        else point
    )


def start_parts(start: WarmStart) -> tuple[ArrayLike | None, ...]:
    """x, y, z and perhaps w."""
    if isinstance(start, Result):
        return start.x, start.y, start.z, start.w if len(start.w) else None
    if not isinstance(start, tuple) or len(start) not in (3, 4):
        raise InputError("warm_start must be a Result, or a tuple (x, y, z) or (x, y, z, w)")
    return start


def given_start(start: WarmStart, model: Model, sense: float) -> Solution:
    """The warm start as a finite point of the minimization."""
    parts, lifting = start_parts(start), model.lifting
    # Which rows state cones depends on the bounds, so a similar problem may have others.
    if isinstance(start, Result) and lifting and len(start.row_w) == lifting.lengths()[1]:
        parts += (start.row_w,)
    return given_point(parts, "warm_start's ", model, sense, finite=True)


def all_but(indices: Any, size: int, unit: str) -> Mask:
    """Of so many rows or columns, those not given by a number, some numbers or a mask."""
    try:
        given = np.asarray(list(indices) if isinstance(indices, Set | Iterator) else indices)
    except ValueError as error:
        raise InputError(f"indices is not a vector of integers: {error}") from None
    if given.dtype.kind == "b" and given.ndim == 1:
        if len(given) != size:
            raise InputError(
                f"indices is a mask of length {len(given)}, but there are {size} {unit}"
            )
        return ~given
    if given.ndim > 1 or (given.size and given.dtype.kind not in "iu"):
        kind = f"it has shape {given.shape}" if given.ndim > 1 else f"it holds {given.dtype.name}"
        raise InputError(f"indices must be a vector of integers or a mask, but {kind}")
    given, kept = given.ravel(), np.ones(size, bool)
    if not (valid := (given >= 0) & (given < size)).all():
        k = valid.argmin()
        raise InputError(f"indices[{k}] is {given[k]}, but the problem's {unit} are range({size})")
    kept[given.astype(np.intp)] = False
    return kept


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
