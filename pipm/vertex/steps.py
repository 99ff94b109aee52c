"""How far costs and slacks can move from a fresh basis: all at once where lines of the tableau
share their tails, and otherwise by a solve for each. Results have the rises and then the falls."""

from collections.abc import Callable

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.vertex.ranging import dual_steps, fresh_factors, primal_steps
from pipm.kernels.vertex.shared_ratios import shared_ratios
from pipm.kernels.vertex.tableau import Tableau
from pipm.runtime.deferred import sp
from pipm.vertex.scaled_lp import ScaledLP

Edges = tuple[Indices, Indices, Vector]  # parents, children and multiples


def cost_steps(lp: ScaledLP) -> Vector:
    """For the columns. The nodes are the variables, then the slots of L', of U' and of B."""
    t, m, n = lp.tableau, lp.matrix.rows, lp.matrix.columns
    (i, j, lower), (k, h, upper), pivots, rows = fresh_factors(t.lu)
    moves = np.array([t.values < lp.upper, t.values > lp.lower]) & ~t.basic()
    rooms = np.where(moves, np.maximum([t.reduced_costs, -t.reduced_costs], 0.0), np.inf)
    slots, columns, A = np.arange(m, dtype=np.int32), t.lu.columns(), t.transpose.take_columns(rows)
    last = n + 2 * m - 1
    edges = [
        (n + A.entry_columns(), A.indices, A.data),
        (n + j, n + i, -lower),
        (last - slots, n + slots, np.ones(m)),
        (last - k, last - h, -upper),
        (last + 1 + slots, last - slots, 1 / pivots),
    ]
    steps, wanted = rooms[::-1, : lp.split].copy(), slots[columns < lp.split]
    steps[:, columns[wanted]] = _steps(
        t, edges, rooms, last + 1 + wanted, columns[wanted], dual_steps
    )
    return steps


def slack_steps(lp: ScaledLP, held: Indices) -> Vector:
    """For rows with nonbasic slacks. The nodes are the variables, then the slots of U and of L."""
    t, m, n = lp.tableau, lp.matrix.rows, lp.matrix.columns
    (i, j, lower), (k, h, upper), pivots, rows = fresh_factors(t.lu)
    rooms = np.maximum([t.values - lp.lower, lp.upper - t.values], 0.0)
    slots, last = np.arange(m, dtype=np.int32), n + 2 * m - 1
    edges = [
        (n + slots, t.lu.columns(), 1 / pivots),
        (n + h, n + k, -upper),
        (last - slots, n + slots, np.ones(m)),
        (last - i, last - j, -lower),
    ]
    nodes = last - np.argsort(rows).astype(np.int32)[held]
    return _steps(t, edges, rooms, nodes, held + np.int32(lp.split), primal_steps)


def _steps(
    tableau: Tableau,
    edges: list[Edges],
    rooms: Vector,
    nodes: Indices,
    variables: Indices,
    one_by_one: Callable[[Tableau, Indices], Vector],
) -> Vector:
    parents, children, multiples = map(np.concatenate, zip(*edges, strict=True))
    size = tableau.variables + 3 * tableau.rows
    kept = np.pad(np.isfinite(rooms).any(axis=0), (0, 3 * tableau.rows), constant_values=True)
    kept = kept[children]
    graph = sp.csc_array((multiples[kept], (children[kept], parents[kept])), (size, size))
    steps = shared_ratios(SparseMatrix.from_scipy(graph), rooms, nodes)
    unknown = np.isnan(steps).any(axis=0)
    steps[:, unknown] = one_by_one(tableau, variables[unknown])
    return steps
