"""A problem with more or fewer rows or columns. Only what is new is checked."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress, filterfalse, islice
from itertools import count as count_from
from typing import Any

import numpy as np

from pipm.arrays import Mask, Vector, indices_of
from pipm.cones import Cones
from pipm.errors import InputError
from pipm.inputs import validation
from pipm.inputs.entry_order import Order, order_of, order_within
from pipm.inputs.names import Names, checked_names
from pipm.inputs.quadratic_rows import QuadraticRows
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Model
from pipm.problem import (
    Problem,
    entry_orders,
    quadratic_rows,
    require_entries,
    resized,
    stated_model,
)
from pipm.runtime.deferred import is_sparse


def with_rows(problem: Problem, A: Any, row_lower: Any, row_upper: Any, names: Any) -> Problem:
    require_entries(problem, "add_rows", "A")
    model, orders = stated_model(problem), entry_orders(problem)
    if A is None:
        raise InputError("A is None, but add_rows needs the coefficients of the new rows")
    block = validation.checked_matrix(A, "A", model.A.columns)
    count = block.rows
    _require_room(model.A, block, count)
    bounds = _extended(model, count, "new row", row_lower=row_lower, row_upper=row_upper)
    rows = _extended_names(problem.row_names, model.A.rows, names, count, "r")
    if not count:
        return problem
    order = _joint_order(orders["A"], order_of(A, block), "rows")
    model = replace(model, A=model.A.with_rows(block, np.arange(count, dtype=np.int32)), **bounds)
    return resized(problem, model, orders | {"A": order}, row_names=rows)


def with_columns(problem: Problem, c: Any, A: Any, lower: Any, upper: Any, names: Any) -> Problem:
    require_entries(problem, "add_columns")
    model, orders, costs = (
        stated_model(problem),
        entry_orders(problem),
        validation.real_vector(c, "c"),
    )
    old, block = model.A, _column_block(A, model.A.rows, costs)
    count = block.columns
    _require_room(old, block, count)
    bounds = _extended(model, count, "new column", lower=lower, upper=upper)
    columns = _extended_names(problem.column_names, old.columns, names, count, "x")
    if not count:
        return problem
    costs = np.concatenate((model.c, validation.checked_costs(costs, count)))
    indptr = np.concatenate((old.indptr, block.indptr[1:] + np.int32(old.nnz)))
    entries = np.concatenate((old.indices, block.indices)), np.concatenate((old.data, block.data))
    matrix = SparseMatrix(old.rows, indptr, *entries)
    model = replace(model, c=costs, A=matrix, Q=model.Q.padded(count), **bounds)
    if cones := problem.cones:
        (G := cones.G).resize(G.shape[0], len(costs))
        cones = Cones(G, cones.h, cones.sizes)
    row_Q = QuadraticRows(len(costs), *quadratic_rows(problem).arrays())
    orders = orders | {"A": _joint_order(orders["A"], order_of(A, block), "columns")}
    return resized(problem, model, orders, column_names=columns, cones=cones, row_Q=row_Q)


def only_rows(problem: Problem, kept: Mask) -> Problem:
    require_entries(problem, "remove_rows", "A")
    model, orders = stated_model(problem), entry_orders(problem)
    A = model.A.transpose().take_columns(indices_of(kept)).transpose()
    model = replace(model, A=A, row_lower=model.row_lower[kept], row_upper=model.row_upper[kept])
    columns = np.ones(A.columns, bool)
    return resized(
        problem,
        model,
        orders | {"A": order_within(orders["A"], kept, columns)},
        row_names=_kept_names(problem.row_names, kept),
        row_Q=_quadratic_rows_within(problem, kept, columns),
    )


def only_columns(problem: Problem, kept: Mask) -> Problem:
    """As if the others were zero, in Q, the cones and the quadratic rows too."""
    require_entries(problem, "remove_columns")
    model, orders, chosen = stated_model(problem), entry_orders(problem), indices_of(kept)
    if not len(chosen):
        raise InputError("that would remove every column, but a problem needs at least one")
    vectors = {label: getattr(model, label)[kept] for label in ("c", "lower", "upper")}
    model = replace(model, A=model.A.take_columns(chosen), Q=model.Q.principal(chosen), **vectors)
    rows, cones = np.ones(model.A.rows, bool), problem.cones
    return resized(
        problem,
        model,
        {"A": order_within(orders["A"], rows, kept), "Q": order_within(orders["Q"], kept, kept)},
        column_names=_kept_names(problem.column_names, kept),
        cones=cones and Cones(cones.G[:, chosen], cones.h, cones.sizes),
        row_Q=_quadratic_rows_within(problem, rows, kept),
    )


def _column_block(A: Any, rows: int, costs: Vector) -> SparseMatrix:
    """A vector is one column, and a scalar cost applies to all."""
    if A is None:
        return SparseMatrix.zeros(rows, costs.size)
    if not is_sparse(A):
        A = validation.real_array(A, "A")
    if A.ndim < 2:
        A = A.reshape((-1, 1)) if np.prod(A.shape) or not rows else np.empty((rows, 0))
    shape = (rows, len(costs) if costs.ndim else A.shape[1])
    if A.shape != shape:
        raise InputError(
            f"A has shape {A.shape}, but needs {shape}: the problem's rows, and a column for "
            "each cost in c"
        )
    return validation.checked_matrix(A, "A", shape[1])


def _require_room(old: SparseMatrix, block: SparseMatrix, count: int) -> None:
    if max(old.nnz + block.nnz, old.rows + old.columns + count) > validation.LARGEST_INDEX:
        limit = f"{validation.LARGEST_INDEX:,} nonzeros, or rows and columns"
        raise InputError(f"the problem would have over {limit}")


def _extended(model: Model, count: int, unit: str, **bounds: Any) -> dict[str, Any]:
    return {
        label: np.concatenate(
            (getattr(model, label), validation.checked_bounds(values, label, count, unit))
        )
        for label, values in bounds.items()
    }


def _joint_order(old: Order, new: Order, along: Order) -> Order:
    """Only where one block's values simply follow the other's is there no doubt."""
    return along if old == new == along else "unknown"


def _extended_names(
    old: tuple[str, ...] | None, first: int, given: Any, count: int, prefix: str
) -> Names:
    """What has no name gets the one by which messages call it, unless that is taken."""
    if old is None and given is None:
        return None
    new = checked_names(given, "names", count)
    assert new is None or isinstance(new, tuple)
    old = old or _numbered(prefix, 0, first, new or ())
    new = new or _numbered(prefix, first, count, old)
    if taken := set(new).intersection(old):
        raise InputError(f"names holds {min(taken)!r}, which the problem has already")
    return old + new


def _numbered(prefix: str, first: int, count: int, others: Iterable[str]) -> tuple[str, ...]:
    taken = set(others)
    free = filterfalse(taken.__contains__, map(f"{prefix}{{}}".format, count_from(first)))
    return tuple(islice(free, count))


def _kept_names(names: tuple[str, ...] | None, kept: Mask) -> Names:
    return None if names is None else tuple(compress(names, kept))


def _quadratic_rows_within(problem: Problem, rows: Mask, columns: Mask) -> QuadraticRows:
    row, first, second, values = quadratic_rows(problem).arrays()
    kept = rows[row] & columns[first] & columns[second]
    i, j = rows.cumsum(dtype=np.int32) - 1, columns.cumsum(dtype=np.int32) - 1
    places = i[row[kept]], j[first[kept]], j[second[kept]]
    return QuadraticRows(int(columns.sum()), *places, values[kept])
