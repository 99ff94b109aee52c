"""The second-order cones that quadratic rows amount to.

With its sign turned so that it is bounded above, a row is  a'x + x'Qx/2 <= u.  If Q = F'F,

    a'x + t <= u,    2 t >= |Fx|^2,    which is the cone  (t/k + k, t/k - k, sqrt(2) Fx) / sqrt(2)

for any k > 0. A row that is not convex may still state a cone: where a = 0 and u <= 0, and Q is F'F
but for one term  -d t^2  or  -2 d t v,  with t and v of one sign by their bounds.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np

from pipm.arrays import Indices, Mask, Offsets, Vector, indices_of
from pipm.cones import ROOT_HALF
from pipm.conic.tuning import ROWS
from pipm.errors import InputError
from pipm.inputs.quadratic_rows import QuadraticRows
from pipm.kernels.ordering.graph import symmetric_graph
from pipm.kernels.ordering.minimum_degree import minimum_degree
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.semidefinite import semidefinite_factor
from pipm.model import Model
from pipm.runtime.deferred import sp


class RowCones(NamedTuple):
    """Gx + h in cones: first those that rows state, then those of the convex rows, each of which
    has a column t after the columns of x."""

    G: sp.csr_array
    h: Vector
    sizes: Offsets
    stating: Indices  # the rows
    convex: Indices
    signs: Vector  # of all rows: 1 if bounded above, -1 if below


class Heads(NamedTuple):
    """The negative term of each row that states a cone: -d t v, where v may be t."""

    rows: Indices
    t: Indices
    v: Indices
    roots: Vector  # of d, with the sign of t and v


def row_cones(model: Model, Q: QuadraticRows, row_name: Callable[[int], str]) -> RowCones:
    """Raises `InputError` for a row that is neither convex nor a cone."""

    def refuse(i: int, cause: str) -> NoReturn:
        raise InputError(f"the quadratic row {row_name(int(i))!r} is not convex: {cause}")

    above, below = np.isfinite(model.row_upper), np.isfinite(model.row_lower)
    if (ranged := (above & below)[Q.rows]).any():
        refuse(Q.rows[ranged.argmax()], "it is bounded on both sides")
    signs = above - below.astype(float)
    limits = np.where(above, model.row_upper, -model.row_lower)
    row, first, second, values = (v[signs[Q.row] != 0] for v in Q.arrays())
    values = signs[row] * values
    # Each row has unknowns of its own, so that all matrices are blocks of one.
    pairs, i = np.unique(row.astype(np.int64) * Q.columns + first, return_inverse=True)
    j = np.searchsorted(pairs, row.astype(np.int64) * Q.columns + second)
    owners, columns = np.divmod(pairs, Q.columns)
    alone = np.bincount(i, minlength=len(pairs)) == 1
    negative = alone[i] & alone[j] & (values < 0)
    heads = _heads(model, limits, *(v[negative & (i <= j)] for v in (row, first, second, values)))
    rest = ~(negative & np.isin(row, heads.rows))
    blocks = sp.csc_array((values[rest], (i[rest], j[rest])), (len(pairs), len(pairs)))
    F, pivots, flawed = _factor(blocks)
    if flawed.any():
        bad = owners[flawed.argmax()]
        side = (
            "above, so its Q must be positive"
            if signs[bad] > 0
            else "below, so its Q must be negative"
        )
        refuse(
            bad,
            f"it is bounded {side} semidefinite, unless it states a cone as x'x <= t^2 or"
            " x'x <= 2uv, with no linear terms and with bounds that keep t, u and v nonnegative."
            " If rounding has spoilt a semidefinite Q, enlarge its diagonal by that much",
        )
    convex = np.setdiff1d(row, heads.rows).astype(np.int32)
    tails = sp.coo_array((F.data, (F.col, columns[F.row])), (len(pivots), Q.columns + len(convex)))
    G, h, sizes = _cones(heads, convex, limits, tails, owners[pivots])
    return RowCones(G, h, sizes, heads.rows, convex, signs)


def _heads(
    model: Model, limits: Vector, rows: Indices, t: Indices, v: Indices, values: Vector
) -> Heads:
    """Of the given negative terms, those that make their rows cones."""
    linear = np.bincount(model.A.indices[model.A.data != 0], minlength=model.A.rows) > 0
    sides = np.where(model.lower >= 0, 1.0, np.where(model.upper <= 0, -1.0, 0.0))
    fits = (np.bincount(rows)[rows] == 1) & ~linear[rows] & (limits[rows] <= 0)
    fits &= sides[t] * sides[v] > 0
    return Heads(rows[fits], t[fits], v[fits], (sides[t] * np.sqrt(-values))[fits])


def _factor(blocks: sp.csc_array) -> tuple[sp.coo_array, Indices, Mask]:
    """F' with F'F = blocks, the pivot of each of its columns, and the unknowns where that fails."""
    size, diagonal = blocks.shape[0], blocks.diagonal()
    roots = np.sqrt(np.abs(diagonal))
    # Beside a zero on the diagonal, an entry of any size is a flaw.
    flawed = (diagonal <= 0) & (np.diff(blocks.indptr) > 0)
    scale = np.divide(1.0, roots, out=np.zeros(size), where=roots > 0)
    S, deadline = SparseMatrix.from_scipy(blocks).scaled(scale, scale), Deadline()
    lower = S.with_entries(S.indices > S.entry_columns())
    graph = symmetric_graph(lower, SparseMatrix.zeros(size, 0), np.inf, deadline)
    order = None if graph is None else minimum_degree(graph, 0, True, np.inf, deadline)
    if order is None:
        raise MemoryError("the quadratic rows have too many entries to order")
    L, pivots = semidefinite_factor(S, order, ROWS.least_pivot)
    factor = L.to_scipy()
    for probe in np.random.default_rng(0).uniform(-1, 1, (2, size)):
        remainder = S.to_scipy() @ probe - factor @ (factor.T @ probe)
        flawed |= ~(np.abs(remainder) <= ROWS.most_remainder * np.sqrt(np.diff(S.indptr) + 1))
    return L.scaled(roots, np.ones(L.columns)).to_scipy().tocoo(), pivots, flawed


def _cones(
    heads: Heads, convex: Indices, limits: Vector, tails: sp.coo_array, tail_rows: Offsets
) -> tuple[sp.csr_array, Vector, Offsets]:
    """Lists all entries in any order, and then sorts them by cone."""
    width, rotated = tails.shape[1], heads.t != heads.v
    constant = heads.rows[limits[heads.rows] < 0]
    t = np.arange(width - len(convex), width)
    k = np.sqrt(np.abs(limits[convex]))  # t is often near u, and then both its entries are alike
    k[k == 0] = 1.0

    def terms(columns: Offsets | Indices, values: Vector) -> sp.coo_array:
        return sp.coo_array((values, (np.arange(len(values)), columns)), (len(values), width))

    weights = heads.roots * np.where(rotated, ROOT_HALF, 0.5)
    of_t, of_v = (terms(columns, weights).tocsr() for columns in (heads.t, heads.v))
    parts: list[tuple[Offsets | Indices, sp.sparray, Vector | float]] = [
        (heads.rows, of_t + of_v, 0.0),
        (heads.rows[rotated], (of_t - of_v)[indices_of(rotated)], 0.0),
        (constant, sp.coo_array((len(constant), width)), np.sqrt(-2 * limits[constant])),
        (convex, terms(t, ROOT_HALF / k), ROOT_HALF * k),
        (convex, terms(t, ROOT_HALF / k), -ROOT_HALF * k),
        (tail_rows, tails, 0.0),
    ]
    place = np.zeros(len(limits), np.int64)
    place[np.concatenate((heads.rows, convex))] = np.arange(len(heads.rows) + len(convex))
    cones = place[np.concatenate([rows for rows, _, _ in parts])]
    order = np.argsort(cones, kind="stable")
    G = sp.vstack([matrix for _, matrix, _ in parts], "csr")[order]
    h = np.concatenate([np.broadcast_to(values, len(rows)) for rows, _, values in parts])[order]
    return G, h, np.bincount(cones)
