"""Quadratic rows that are not convex functions, but state cones.

What completing the square leaves of a row is a form  p'Np <= 0  in p = (the other unknowns, 1).
If N has one negative eigenvalue, the row is  |tail|^2 <= head^2:  two cones, tip to tip. It states
one of them if the linear constraints keep the head to one sign.

One pivot finds the head. With n_i for the columns of N, a negative N_ii gives  n_i'p / sqrt(-N_ii).
Otherwise the diagonal is zero, and N_ij gives the head and the next entry  (n_i +- n_j)'p /
sqrt(2 |N_ij|).  The rest of N must then be semidefinite, and its factor joins the tail.
"""

from __future__ import annotations

import numpy as np

from pipm.arrays import Indices, Mask, Offsets, Vector, indices_of
from pipm.conic.forms import Completion, Entries, Factor, Forms, factored, joined, taken
from pipm.conic.ranges import greatest
from pipm.conic.tuning import ROWS
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.propagation import ImpliedBounds
from pipm.model import Model
from pipm.runtime.deferred import sp


class Remainder:
    """N for the chosen rows. Its last unknowns are their constants."""

    def __init__(self, forms: Forms, factor: Factor, square: Completion, rows: Mask) -> None:
        left = rows[forms.owners]
        left[factor.pivots] = False
        self.forms, self.unknowns, self.rows = forms, indices_of(left), indices_of(rows)
        unknowns, count = self.unknowns, len(self.unknowns)
        self.owners = np.concatenate((forms.owners[unknowns], self.rows))
        B = forms.B.principal(unknowns).to_scipy()
        L = factor.L.transpose().take_columns(unknowns).to_scipy()
        places = np.arange(count), np.searchsorted(self.rows, self.owners[:count])
        slopes = sp.csc_array((square.slope[unknowns], places), (count, len(self.rows)))
        constants = sp.diags_array(-2 * square.room[self.rows])
        self.N = sp.block_array([[B - L.T @ L, slopes], [slopes.T, constants]])
        sizes = np.abs(B.diagonal()) + L.multiply(L).sum(axis=0)
        # Entry (i, j) is rounding if it is below the root of noise_i noise_j.
        self.noise = np.concatenate((ROWS.most_remainder * sizes, 2 * square.rounding[self.rows]))
        self._drop_noise()

    def _drop_noise(self) -> None:
        N, roots = sp.coo_array(self.N), np.sqrt(self.noise)
        kept = np.abs(N.data) > roots[N.row] * roots[N.col]
        self.N = sp.csc_array((N.data[kept], (N.row[kept], N.col[kept])), N.shape)

    def take_heads(self, width: int) -> tuple[Entries, Entries]:
        """Pivots once in each row that has an entry for it; returns the heads and next entries."""
        i, j, values = self._pivots()
        first, second, pair = self.N[:, i], self.N[:, j], i != j
        product = first @ sp.diags_array(np.where(pair, 1.0, 0.5) / values) @ second.T
        self.N = self.N - product - product.T
        weights = sp.diags_array(np.where(pair, 0.5, 0.25) ** 0.5 / np.sqrt(np.abs(values)))
        second = second @ sp.diags_array(-np.sign(values))
        heads, nexts = (
            -(first + second) @ weights,
            ((first - second) @ weights)[:, indices_of(pair)],
        )
        relative = np.full(len(self.noise), 10 * ROWS.constant_rounding)
        relative[: len(self.unknowns)] = ROWS.slope_rounding
        self.noise += relative * heads.multiply(heads).sum(axis=1)
        self._drop_noise()
        owners = self.owners[i]
        return self.entries(owners, heads.T, width), self.entries(owners[pair], nexts.T, width)

    def _pivots(self) -> tuple[Offsets, Offsets, Vector]:
        """In each row the most negative diagonal entry, or else the largest one beside it."""
        N = sp.coo_array(self.N)
        usable = (N.col < len(self.unknowns)) & ((N.row < N.col) | (N.row == N.col) & (N.data < 0))
        i, j, values = N.row[usable], N.col[usable], N.data[usable]
        order = np.lexsort((-np.abs(values), i != j, self.owners[i]))
        best = order[np.diff(self.owners[i[order]], prepend=-1) != 0]
        return i[best], j[best], values[best]

    def entries(self, rows: Indices, matrix: sp.sparray, width: int) -> Entries:
        """Those of a matrix whose rows are functions of p."""
        matrix, count = sp.coo_array(matrix), len(self.unknowns)
        matrix.eliminate_zeros()
        row, column, values, varies = matrix.row, matrix.col, matrix.data, matrix.col < count
        places = row[varies], self.forms.columns[self.unknowns[column[varies]]]
        h = np.bincount(row[~varies], values[~varies], len(rows)).astype(float)
        return Entries(rows, sp.csr_array((values[varies], places), (len(rows), width)), h)


def double_cones(
    forms: Forms, factor: Factor, square: Completion, rows: Mask, width: int, deadline: Deadline
) -> tuple[Entries, Indices]:
    """Of those of the rows that have a head: it first, and all entries but the `tail_entries`.

    Also returns the rows whose pivot gave a next entry.
    """
    # Room to spare is a negative direction already, unless a slope joins it to the head.
    remainder = Remainder(
        forms, factor, square, rows & ((square.room <= 0) | forms.rows_with(square.slope != 0))
    )
    heads, nexts = remainder.take_heads(width)
    rest = factored(SparseMatrix.from_scipy(remainder.N), deadline)
    more = remainder.entries(remainder.owners[rest.pivots], rest.L.to_scipy().T, width)
    entries, fitting = joined(heads, nexts, more), np.zeros(len(rows), bool)
    fitting[heads.rows], fitting[remainder.owners[rest.flawed]] = True, False
    return taken(entries, indices_of(fitting[entries.rows])), nexts.rows


def head_signs(cones: Entries, model: Model, linear: Mask, bounds: ImpliedBounds) -> Vector:
    """For entries sorted by cone, the sign that each head has at feasible points, or else 0."""
    starts = np.flatnonzero(np.diff(cones.rows, prepend=-1, append=-1))
    _, G, h = taken(cones, starts[:-1])
    signs = np.where(greatest(-G, -h, bounds) <= 0, 1.0, -1.0 * (greatest(G, h, bounds) <= 0))
    if signs.all():
        return signs
    A = model.A.with_entries(linear[model.A.indices]).to_scipy()
    lengths = np.bincount(A.indices, minlength=A.shape[0])
    for k in np.flatnonzero(signs == 0):
        _, G, h = taken(cones, np.arange(starts[k], starts[k + 1]))
        if len(columns := np.unique(G.indices)) > ROWS.most_dense_columns:
            break
        within = A[:, columns].tocsr()
        rows = np.flatnonzero((np.diff(within.indptr) == lengths) & (lengths > 0))
        functions = np.vstack((np.eye(len(columns)), within[rows].toarray()))
        lower = np.concatenate((bounds.lower[columns], model.row_lower[rows]))
        upper = np.concatenate((bounds.upper[columns], model.row_upper[rows]))
        signs[k] = _separated(G[:, columns].toarray(), h, functions, lower, upper)
        if not signs[k]:
            break  # the row is refused, so the others do not matter
    return signs


def _separated(G: Vector, h: Vector, functions: Vector, lower: Vector, upper: Vector) -> float:
    """The side to which a constraint keeps v = Gx + h, or 0.

    An inequality  w'v >= b  rules out the cone opposite to w, if w is inside a cone and b >= 0, or
    on its boundary and b > 0.
    """
    w = np.linalg.lstsq(G.T, functions.T, rcond=None)[0]
    slack = ROWS.most_remainder
    exact = np.abs(G.T @ w - functions.T).max(axis=0) <= slack * np.abs(functions).max(axis=1)
    depth = (np.abs(w[0]) - np.linalg.norm(w[1:], axis=0)) / np.abs(w).max(axis=0)
    shift, rounding = h @ w, ROWS.slope_rounding * (np.abs(h) @ np.abs(w))
    for side, b in ((1.0, lower + shift), (-1.0, -upper - shift)):
        rules_out = (depth > slack) & (b >= -rounding) | (depth >= -slack) & (b > rounding)
        if (exact & rules_out).any():
            return side * float(np.sign(w[0, (exact & rules_out).argmax()]))
    return 0.0
