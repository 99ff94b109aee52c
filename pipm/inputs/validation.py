"""Turns a caller's arrays into checked, read-only copies that the kernels can trust."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from pipm.arrays import Vector
from pipm.errors import InputError
from pipm.kernels.sparse.matrix import SparseMatrix

INFINITE_BOUND = 1e20
LARGEST_INDEX = np.iinfo(np.int32).max
# Relative differences between Q[i, j] and Q[j, i] that computing Q may leave behind.
DOUBLE_ASYMMETRY = 1e-9
SINGLE_ASYMMETRY = 1e-5


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array


def frozen_matrix(matrix: SparseMatrix) -> SparseMatrix:
    for array in (matrix.indptr, matrix.indices, matrix.data):
        frozen(array)
    return matrix


def real_array(values: Any, label: str) -> Vector:
    """A float64 copy, of any shape, in which None becomes NaN."""
    if np.ma.is_masked(values):
        raise InputError(f"{label} has masked entries")
    try:
        array = np.asarray(values.toarray() if sp.issparse(values) else values)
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
    if not np.isfinite(c).all():
        j = np.argmin(np.isfinite(c))
        raise InputError(f"c[{j}] is {spelled(c[j])}, but costs must be finite")
    return frozen(c)


def checked_bounds(values: Any, label: str, size: int) -> Vector:
    """The vector that `label` names: lower, upper, row_lower or row_upper. None is no bound."""
    absent = -np.inf if label.endswith("lower") else np.inf
    if values is None:
        return frozen(np.full(size, absent))
    bounds = sized_vector(values, label, size, "row" if label.startswith("row") else "column")
    finite = np.abs(bounds) < INFINITE_BOUND
    if not finite.all():
        valid = bounds < INFINITE_BOUND if absent < 0 else bounds > -INFINITE_BOUND
        if not valid.all():
            k = np.argmin(valid)
            cause = "" if np.isnan(bounds[k]) else ", which counts as infinite and cannot be met"
            raise InputError(f"{label}[{k}] is {spelled(bounds[k])}{cause}; {absent} is no bound")
        bounds[~finite] = absent
    return frozen(bounds)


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
    if sp.issparse(values):
        check_shape(values.shape if values.ndim != 1 else (1, *values.shape), label, columns)
        matrix = compressed_copy(values, label)
    else:
        dense = real_array(values, label)
        if dense.ndim < 2:
            dense = dense.reshape((1, -1) if dense.size else (0, columns))
        check_shape(dense.shape, label, columns)
        matrix = sp.csc_array(dense)
    return canonical(matrix, label)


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


def with_values(matrix: SparseMatrix, values: Any, label: str) -> SparseMatrix:
    """New values for the stored pattern. Zeros stay stored, so that the pattern lasts."""
    data = sized_vector(values, label, matrix.nnz, "stored value")
    return finite_matrix(matrix.with_data(data), label)


def asymmetric_entry(Q: SparseMatrix, tolerance: float) -> tuple[int, int] | None:
    """The place where Q differs most from its transpose, if that is beyond rounding."""
    whole = Q.to_scipy()
    difference = (whole - whole.T).tocoo()
    if not difference.nnz:
        return None
    i, j = difference.coords
    root = np.sqrt(np.abs(Q.diagonal()))
    scale = np.maximum(root[i] * root[j], np.maximum(abs(whole[i, j]), abs(whole[j, i])))
    relative = np.abs(difference.data) / scale
    worst = np.argmax(relative)
    return (int(i[worst]), int(j[worst])) if relative[worst] > tolerance else None


def symmetric(Q: SparseMatrix, single_precision: bool = False) -> SparseMatrix:
    """Q itself or, where rounding has left it slightly unsymmetric, (Q + Q') / 2."""
    mirror = Q.transpose()
    same_pattern = np.array_equal(Q.indices, mirror.indices) and np.array_equal(
        Q.indptr, mirror.indptr
    )
    if same_pattern and np.array_equal(Q.data, mirror.data):
        return Q
    whole = Q.to_scipy()
    if place := asymmetric_entry(Q, SINGLE_ASYMMETRY if single_precision else DOUBLE_ASYMMETRY):
        i, j = place
        raise InputError(
            f"Q is not symmetric: Q[{i}, {j}] is {whole[i, j]:.12g} but Q[{j}, {i}] is "
            f"{whole[j, i]:.12g}; give the whole matrix, not one triangle"
        )
    if same_pattern:
        return frozen_matrix(Q.with_data(Q.data / 2 + mirror.data / 2))
    return canonical(whole / 2 + mirror.to_scipy() / 2, "Q")


def checked_hessian(values: Any, columns: int) -> SparseMatrix:
    if values is None:
        return frozen_matrix(SparseMatrix.zeros(columns, columns))
    single_precision = getattr(values, "dtype", None) == np.float32
    return symmetric(checked_matrix(values, "Q", columns), single_precision)
