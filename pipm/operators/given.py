"""A user's operator or function: the calls to it, and the checks of what it returns."""

from collections.abc import Callable
from traceback import walk_tb
from typing import Any

import numpy as np

from pipm.arrays import Vector
from pipm.errors import InputError
from pipm.kernels.sparse.vectors import dot, largest
from pipm.operators.implicit import ImplicitMatrix
from pipm.operators.probing import Signs
from pipm.operators.tuning import OPERATORS


def is_operator(value: Any) -> bool:
    """SciPy's `LinearOperator`, or one of another library with the same methods."""
    return hasattr(value, "matvec") and hasattr(value, "shape")


class CheckedMap:
    """Calls the user's function on a copy, and returns a finite vector of its own."""

    def __init__(self, function: Callable[[Vector], Any], size: int, label: str) -> None:
        self._function, self._size, self._label = function, size, label
        self.single_precision = False  # whether a result has been in that

    def __call__(self, v: Vector) -> Vector:
        label, size = self._label, self._size
        try:
            given = self._function(v.copy())
        except NotImplementedError as error:
            if _is_from_scipy(error):
                raise InputError(f"{label} is not defined, but pipm needs it") from None
            raise
        except ValueError as error:
            if _is_from_scipy(error):
                raise InputError(f"{label} must return {size:,} numbers: {error}") from None
            raise
        image = np.asarray(given)
        if image.dtype.kind not in "biuf":
            kind = type(given).__name__ if image.dtype.kind == "O" else image.dtype.name
            raise InputError(f"{label} must return real numbers, not {kind}")
        if image.shape not in ((size,), (size, 1)):
            raise InputError(f"{label} returned shape {image.shape}, but must return ({size},)")
        self.single_precision |= image.dtype == np.float32
        image = image.astype(np.float64, order="C").reshape(size)
        if largest(image) == np.inf and largest(v) <= OPERATORS.largest_operand:
            k = np.isfinite(image).argmin()
            value = "NaN" if np.isnan(image[k]) else image[k]
            raise InputError(f"{label} returned {value} in entry {k}, for a finite vector")
        return image


def _is_from_scipy(error: Exception) -> bool:
    """Whether `LinearOperator` raised it about the user's function, and not the function itself."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__)][1:]
    return (
        bool(modules)
        and modules[0].startswith("scipy.sparse.linalg._interface")
        and all(name.startswith(("scipy.", "numpy.")) for name in modules)
    )


def checked_operator(operator: Any, label: str) -> ImplicitMatrix:
    """For "A" or "Q", whose shape has been checked. Tests y'(Ax) = x'(A'y), where Q' is Q."""
    rows, columns = map(int, operator.shape)
    forward = backward = CheckedMap(operator.matvec, rows, f"{label}.matvec")
    if label == "A":
        if not hasattr(operator, "rmatvec"):
            raise InputError("A.rmatvec is not defined, but pipm needs it")
        backward = CheckedMap(operator.rmatvec, columns, "A.rmatvec")
    signs = Signs()
    for _ in range(OPERATORS.transpose_probes):
        x, y = signs.uneven(columns), signs.uneven(rows)
        Ax, Aty = forward(x), backward(y)
        single = forward.single_precision or getattr(operator, "dtype", None) == np.float32
        error = OPERATORS.single_error if single else OPERATORS.error
        first, second, unit = dot(y, Ax), dot(x, Aty), largest(Ax, Aty) or 1.0
        if abs(first - second) > error * unit * np.linalg.norm(np.concatenate((Ax, Aty)) / unit):
            raise InputError(
                f"A.rmatvec is not the transpose of A.matvec, or they are not linear: for random"
                f" x and y, y'(Ax) is {first:.9g} but x'(A'y) is {second:.9g}"
                if label == "A"
                else f"Q is not symmetric, or not linear: for random x and y, y'(Qx) is"
                f" {first:.9g} but x'(Qy) is {second:.9g}"
            )
    matrix = ImplicitMatrix(rows, columns, forward, backward, error)
    matrix.given = operator
    return matrix
