"""Turns a caller's arrays into checked, read-only copies that the kernels can trust."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Vector
from pipm.errors import InputError
from pipm.inputs.rounding import allowed_asymmetry
from pipm.inputs.tuning import HESSIAN
from pipm.kernels.runtime.pages import without_zero_pages
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.vectors import largest
from pipm.operators.given import checked_operator, is_operator
from pipm.runtime.deferred import is_sparse, sp

INFINITE_BOUND = 1e20
LARGEST_INDEX = np.iinfo(np.int32).max


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return without_zero_pages(array)


def frozen_matrix(matrix: SparseMatrix) -> SparseMatrix:
    if isinstance(matrix, SparseMatrix):  # a stand-in has no arrays
        for array in (matrix.indptr, matrix.indices, matrix.data):
            frozen(array)
    return matrix


def real_array(values: Any, label: str) -> Vector:
    """A float64 copy, of any shape, in which None becomes NaN."""
    if type(values) is np.ndarray and values.dtype.char == "d":
        return values.astype(np.float64, order="C")
    if is_operator(values):
        raise InputError(
            f"{label} is a LinearOperator, but its entries are needed; only the A and Q of a"
            " pipm.Problem may be operators"
        )
    if np.ma.is_masked(values):
        raise InputError(f"{label} has masked entries")
    try:
        array = np.asarray(values.toarray() if is_sparse(values) else values)
        if array.dtype.kind not in "biufO":
            kind = "text" if array.dtype.kind in "SUT" else array.dtype.name
            raise TypeError(f"it holds {kind}")
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{label} must be an array of real numbers: {error}") from None


def real_vector(values: Any, label: str) -> Vector:
    """A float64 copy of a scalar or a vector; a single row or column counts as a vector."""
    array = real_array(values, label)
    if array.ndim == 2 and 1 in array.shape:
        return array.flatten()
    if array.ndim > 1:
        raise InputError(f"{label} must be a vector, but its shape is {array.shape}")
    return array


def sized_vector(values: Any, label: str, size: int, unit: str) -> Vector:
    vector = real_vector(values, label)
    if vector.ndim == 0:
        return np.full(size, vector)
    if len(vector) != size:
        units = unit if size == 1 else f"{unit}s"
        raise InputError(f"{label} has shape {vector.shape}, but the problem has {size} {units}")
    return vector


def spelled(value: float) -> str:
    return "NaN" if math.isnan(value) else f"{value:g}"


def checked_costs(values: Any, size: int | None = None) -> Vector:
    if size is None:
        c = np.atleast_1d(real_vector(values, "c"))
    else:
        c = sized_vector(values, "c", size, "column")
    if not len(c):
        raise InputError("c is empty: a problem needs at least one variable")
    if largest(c) == math.inf:
        j = np.argmin(np.isfinite(c))
        raise InputError(f"c[{j}] is {spelled(c[j])}, but costs must be finite")
    return frozen(c)


def checked_bounds(values: Any, label: str, size: int, unit: str | None = None) -> Vector:
    """The vector that `label` names: lower, upper, row_lower or row_upper. None is no bound."""
    absent = -np.inf if label.endswith("lower") else np.inf
    if values is None:
        return frozen(np.full(size, absent))
    if not isinstance(values, np.ndarray) or values.dtype.kind == "O":
        values = _with_absent(values, absent)
    unit = unit or ("row" if label.startswith("row") else "column")
    bounds = sized_vector(values, label, size, unit)
    if largest(bounds) >= INFINITE_BOUND:
        finite = np.abs(bounds) < INFINITE_BOUND
        valid = bounds < INFINITE_BOUND if absent < 0 else bounds > -INFINITE_BOUND
        if not valid.all():
            k = np.argmin(valid)
            cause = "" if np.isnan(bounds[k]) else ", which counts as infinite and cannot be met"
            raise InputError(f"{label}[{k}] is {spelled(bounds[k])}{cause}; {absent} is no bound")
        bounds[~finite] = absent
    return frozen(bounds)


def _with_absent(values: Any, absent: float) -> Any:
    """Each None among them is no bound."""
    if is_sparse(values) or np.ma.is_masked(values):  # `real_array` deals with these
        return values
    with suppress(ValueError, TypeError):  # a ragged list is reported later
        if (array := np.asarray(values)).dtype.kind == "O":
            return np.where(np.vectorize(lambda entry: entry is None, [bool])(array), absent, array)
    return values


def checked_offset(value: Any) -> float:
    offset = real_array(value, "offset")
    if offset.size != 1:
        raise InputError(f"offset must be a number, but its shape is {offset.shape}")
    if not math.isfinite(offset.item()):
        raise InputError(f"offset is {spelled(offset.item())}, but it must be finite")
    return offset.item()


def checked_flag(value: Any, label: str) -> bool:
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise InputError(f"{label} must be True or False, not {value!r}")
    return bool(value)


def compressed_copy(matrix: Any, label: str) -> sp.csc_array:
    """A float64 CSC copy of a SciPy sparse matrix, whose index arrays may hold anything."""
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{label} must hold real numbers, not {matrix.dtype.name}")
    try:
        copy = matrix.copy()
        if copy.format in ("csc", "csr", "bsr"):
            copy.check_format(full_check=True)
            if (np.diff(copy.indptr) < 0).any():
                raise ValueError("its index pointers decrease")
        if copy.ndim == 1:
            copy = copy.reshape((1, -1))
        # Converted first, so that duplicates are not added in a narrow type.
        if copy.format in ("csc", "csr", "bsr", "coo"):
            copy.data = copy.data.astype(np.float64, copy=False)
        return sp.csc_array(copy, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} is not a valid sparse matrix: {error}") from None


def checked_matrix(values: Any, label: str, columns: int) -> SparseMatrix:
    if is_sparse(values):
        check_shape(values.shape if values.ndim != 1 else (1, *values.shape), label, columns)
        matrix = compressed_copy(values, label)
    else:
        dense = real_array(values, label)
        if dense.ndim < 2:
            dense = dense.reshape((1, -1) if dense.size else (0, columns))
        check_shape(dense.shape, label, columns)
        matrix = sp.csc_array(dense)
    return canonical(matrix, label)


def matrix_or_operator(values: Any, label: str, columns: int) -> SparseMatrix:
    """For the A or Q of a problem. An operator gets a stand-in."""
    if not is_operator(values):
        return checked_matrix(values, label, columns)
    check_shape(tuple(values.shape), label, columns)
    if not values.shape[0]:
        return frozen_matrix(SparseMatrix.zeros(0, columns))
    return cast(SparseMatrix, checked_operator(values, label))


def checked_rows(values: Any, label: str) -> sp.csr_array:
    """A finite copy in canonical form. Nothing here has the length of a whole row."""
    if not is_sparse(values):
        values = np.atleast_2d(real_array(values, label))
    try:
        if values.dtype.kind not in "biuf" or values.ndim != 2:
            raise TypeError("it must have two dimensions and real entries")
        if getattr(values, "format", None) in ("csr", "csc", "bsr"):
            values.check_format(full_check=True)
        matrix = sp.csr_array(values.astype(float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} is not a valid matrix: {error}") from None
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (finite := np.isfinite(matrix.data)).all():
        p = finite.argmin()
        i, j = np.searchsorted(matrix.indptr, p, side="right") - 1, matrix.indices[p]
        raise InputError(f"{label}[{i}, {j}] is {spelled(matrix.data[p])}, but it must be finite")
    return matrix


def check_shape(shape: tuple[int, ...], label: str, columns: int) -> None:
    if len(shape) != 2:
        raise InputError(f"{label} must be a matrix, but its shape is {shape}")
    if shape[1] != columns or (label == "Q" and shape[0] != columns):
        raise InputError(f"{label} has shape {shape}, but c has length {columns}")
    if sum(shape) > LARGEST_INDEX:
        raise InputError(f"{label} has shape {shape}: over {LARGEST_INDEX:,} rows and columns")


def canonical(matrix: sp.csc_array, label: str) -> SparseMatrix:
    """Takes over `matrix`, and leaves it sorted, finite and free of duplicates and zeros."""
    matrix.sum_duplicates()
    if not matrix.data.all():
        matrix.eliminate_zeros()
    if matrix.nnz > LARGEST_INDEX:
        raise InputError(f"{label} has {matrix.nnz:,} nonzeros; the limit is {LARGEST_INDEX:,}")
    return finite_matrix(SparseMatrix.from_scipy(matrix), label)


def finite_matrix(matrix: SparseMatrix, label: str) -> SparseMatrix:
    if not np.isfinite(matrix.data).all():
        p = np.argmin(np.isfinite(matrix.data))
        i, j = matrix.indices[p], np.searchsorted(matrix.indptr, p, side="right") - 1
        raise InputError(f"{label}[{i}, {j}] is {spelled(matrix.data[p])}, but it must be finite")
    return frozen_matrix(matrix)


class Hessian(NamedTuple):
    Q: SparseMatrix
    asymmetry: float = 0.0  # the largest that was averaged away, if more than arithmetic leaves


class Asymmetric(InputError):
    """Q differs from its transpose at `place` by more than rounding explains."""

    place = (0, 0)


def asymmetry_error(i: int, j: int, entry: float, mirrored: float) -> Asymmetric:
    if entry and mirrored:
        advice = "that is more than rounding; if their mean is meant, pass (Q + Q.T) / 2"
    else:
        advice = "give the whole matrix, not one triangle"
    error = Asymmetric(
        f"Q is not symmetric: Q[{i}, {j}] is {entry:.12g} but Q[{j}, {i}] is {mirrored:.12g}; "
        + advice
    )
    error.place = (i, j)
    return error


def asymmetry(
    Q: Any, mirror: Any, roots: Vector | None, most: float, silent: float, first: int = 0
) -> float:
    """Compares the rows from `first` on of Q and Q', given as SciPy matrices; see `Hessian`.

    `roots` are those of the diagonal; without them a row's largest entry gives its scale.
    """
    difference = (Q - mirror).tocoo()
    if not difference.nnz:
        return 0.0
    (i, j), sizes = difference.coords, np.abs(difference.data)
    scale = np.maximum(abs(Q[i, j]), abs(mirror[i, j]))
    if roots is None:
        scale = np.maximum(scale, abs(Q).max(axis=1).toarray().ravel()[i])
    else:
        scale = np.maximum(scale, roots[i] * roots[j])
    with np.errstate(all="ignore"):
        ratios = sizes / allowed_asymmetry(scale, most)
    if ratios[k := np.argmax(ratios)] > 1:
        raise asymmetry_error(int(i[k]) + first, int(j[k]), Q[i[k], j[k]], mirror[i[k], j[k]])
    return float(sizes.max()) if (sizes > silent * scale).any() else 0.0


def symmetric(Q: SparseMatrix, single_precision: bool = False) -> Hessian:
    """Q itself or, where rounding has left it slightly unsymmetric, (Q + Q') / 2."""
    mirror = Q.transpose()
    same_pattern = Q.same_pattern(mirror)
    if same_pattern and np.array_equal(Q.data, mirror.data):
        return Hessian(Q)
    whole, transposed = Q.to_scipy(), mirror.to_scipy()
    silent = HESSIAN.silent_single_asymmetry if single_precision else HESSIAN.silent_asymmetry
    size = asymmetry(whole, transposed, np.sqrt(abs(Q.diagonal())), abs(Q.data).max(), silent)
    if same_pattern:
        return Hessian(frozen_matrix(Q.with_data(Q.data / 2 + mirror.data / 2)), size)
    return Hessian(canonical(whole / 2 + transposed / 2, "Q"), size)


def checked_hessian(values: Any, columns: int) -> Hessian:
    if values is None:
        return Hessian(frozen_matrix(SparseMatrix.zeros(columns, columns)))
    if is_operator(values):
        return Hessian(matrix_or_operator(values, "Q", columns))
    single_precision = getattr(values, "dtype", None) == np.float32
    return symmetric(checked_matrix(values, "Q", columns), single_precision)
