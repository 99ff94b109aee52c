"""Which entry of a matrix each value of a bare vector is meant for.

A problem stores its matrices by columns and without zeros, but the user's `B.data` has B's order.
"""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np

from pipm.arrays import Indices, Mask, Vector
from pipm.errors import InputError
from pipm.inputs.tuning import ORDERS
from pipm.inputs.validation import finite_matrix, sized_vector
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.runtime.deferred import is_sparse, sp

# Of the user's matrix: the stored entries by columns or by rows, or else the row and the column of
# each of its values. A dense matrix has no vector of values, so its order is unknown.
Order: TypeAlias = 'Literal["columns", "rows", "unknown"] | tuple[Indices, Indices]'


def order_of(given: Any, stored: SparseMatrix) -> Order:
    """Of a matrix that has passed the checks, and has become `stored`."""
    if not stored.nnz and not is_sparse(given):
        return "columns"
    if not is_sparse(given) or given.format not in ("csc", "csr", "coo"):
        return "unknown"
    if given.format == "coo" or given.ndim == 1:
        *rows, columns = given.tocoo(copy=False).coords
        return (rows[0] if rows else 0 * columns).astype(np.int32), columns.astype(np.int32)
    by_rows = given.format == "csr"
    plain = stored.transpose() if by_rows else stored
    if np.array_equal(given.indptr, plain.indptr) and np.array_equal(given.indices, plain.indices):
        return "rows" if by_rows else "columns"
    inner = given.indices[: given.indptr[-1]].astype(np.int32)
    outer = np.repeat(np.arange(len(given.indptr) - 1, dtype=np.int32), np.diff(given.indptr))
    return (outer, inner) if by_rows else (inner, outer)


def order_within(order: Order, rows: Mask, columns: Mask) -> Order:
    """Of the entries in the rows and columns that stay."""
    if isinstance(order, str):
        return order
    i, j = order
    kept = rows[i] & columns[j]
    return rows.cumsum(dtype=np.int32)[i[kept]] - 1, columns.cumsum(dtype=np.int32)[j[kept]] - 1


def with_values(stored: SparseMatrix, order: Order, values: Vector, label: str) -> SparseMatrix:
    """The matrix with new values. Zeros stay stored, so that the pattern lasts."""
    if isinstance(order, str) or len(values) != len(order[0]):
        if not isinstance(order, str) and len(values) != stored.nnz:
            raise InputError(
                f"{label} has shape {values.shape}, but the matrix that was given has "
                f"{len(order[0])} stored values, and problem.{label} has {stored.nnz}"
            )
        by_columns = stored.with_data(sized_vector(values, label, stored.nnz, "stored value"))
        if not isinstance(order, str):  # the length tells
            return finite_matrix(by_columns, label)
        other = stored.transpose().with_data(values).transpose()
    else:
        other = SparseMatrix.from_scipy(
            sp.csc_array((values, order), (stored.rows, stored.columns))
        )
        if len(values) != stored.nnz or not other.same_pattern(stored):
            return finite_matrix(other, label)
        by_columns = stored.with_data(values)
    finite_matrix(by_columns if order in ("columns", "unknown") else other, label)
    meant = _meant(stored, order, by_columns.data, other.data, label)
    return finite_matrix(stored.with_data(meant), label)


def _meant(
    stored: SparseMatrix, order: Order, by_columns: Vector, other: Vector, label: str
) -> Vector:
    """One of two readings of a vector, both in the stored order.

    That of the user's matrix stands, unless only the other one looks like the present values.
    """
    telling = np.count_nonzero(by_columns != other)
    if not telling:
        return by_columns
    if label == "Q" and isinstance(order, str):  # the readings are transposes, and are averaged
        return by_columns
    expected, rival = (by_columns, other) if order == "columns" else (other, by_columns)
    suspect = _misfit(rival, stored.data) < ORDERS.likeness * _misfit(expected, stored.data)
    # A few values can match by chance, and a transposed matrix may well be meant.
    evident = suspect and telling >= ORDERS.evidence and not stored.same_pattern(stored.transpose())
    if order == "columns":
        if not evident:
            return expected
        cause = f"seem to go row by row, but problem.{label}.data goes column by column"
    elif order == "unknown":
        if suspect:
            return rival
        cause = "may go by rows or by columns: the matrix was not given in one sparse order"
    elif evident or not suspect:
        return rival if evident else expected
    else:
        cause = f"may follow problem.{label}.data or the matrix that was given, in another order"
    raise InputError(f"the values for {label} {cause}; pass the whole matrix instead")


def _misfit(values: Vector, present: Vector) -> float:
    """From 0 for a multiple of the present values up to 2. Roots temper the large ones."""
    new, old = (np.copysign(np.sqrt(np.abs(vector)), vector) for vector in (values, present))
    new, old = (vector / (np.abs(vector).sum() or 1.0) for vector in (new, old))
    return float(min(np.abs(new - old).sum(), np.abs(new + old).sum()))
