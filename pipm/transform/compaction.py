"""Lets a cone hold a variable itself, where an equation only ties the two.

A cone's column v with one entry, in an equation  g x + a v = b,  takes the place of x, and the
equation goes. So do a head and the next entry, if their equations are in the same two variables, as
in a rotated cone. The variables must have no curvature, and no bounds but those the cone implies.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Mask, Offsets, Vector, indices_of
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Model, Solution
from pipm.runtime.deferred import sp
from pipm.transform.tuning import COMPACTION


class Ties(NamedTuple):
    """For each tie k, an equation, its cone column, and a variable that goes."""

    rows: Offsets
    entries: Offsets
    variables: Indices
    pivots: Vector  # a
    inverse: sp.csr_array  # of the matrix g, so that  x = inverse (b - a v)


class Compacted:
    """`model` has the same points as the original, by  x = T x' + t."""

    def __init__(self, original: Model, ties: Ties) -> None:
        assert original.cones is not None
        self._ties, self._A = ties, original.A
        m, n = original.A.rows, len(original.c)
        staying, moved = np.ones(m, bool), np.zeros(n, bool)
        staying[ties.rows], moved[ties.variables] = False, True
        self._rows, self._kept = indices_of(staying), indices_of(~moved)
        kept, numbers, terms = self._kept, np.cumsum(~moved) - 1, ties.inverse.tocoo()
        rows = np.concatenate((kept, ties.variables[terms.row]))
        columns = numbers[np.concatenate((kept, ties.entries[terms.col]))]
        values = np.concatenate((np.ones(len(kept)), -terms.data * ties.pivots[terms.col]))
        self._T, self._t = sp.csc_array((values, (rows, columns)), (n, len(kept))), np.zeros(n)
        self._t[ties.variables] = ties.inverse @ original.row_lower[ties.rows]
        by_rows = original.A.transpose().take_columns(self._rows)
        by_rows.multiply_transposed(self._t, moves := np.empty(by_rows.columns))
        A = SparseMatrix.from_scipy(self._T.T.tocsc() @ by_rows.to_scipy()).transpose()
        self.model = Model(
            self._T.T @ original.c,
            A,
            original.Q.principal(kept),
            original.offset + float(original.c @ self._t),
            original.row_lower[self._rows] - moves,
            original.row_upper[self._rows] - moves,
            original.lower[kept],
            original.upper[kept],
            cones=original.cones.taken(kept),
        )

    def restore(self, solution: Solution) -> Solution:
        """An equation's multiplier is  -z_v / a."""
        y, z, ties = self._padded(solution.y), np.zeros(len(self._t)), self._ties
        z[self._kept] = solution.z
        y[ties.rows] = -z[ties.entries] / ties.pivots
        return Solution(self._T @ solution.x + self._t, y, z)

    def restore_farkas(self, y: Vector) -> Vector:
        """The equations cancel what the other rows do to the variables that went."""
        y, ties = self._padded(y), self._ties
        self._A.multiply_transposed(y, forces := np.empty(len(self._t)))
        y[ties.rows] = -(ties.inverse.T @ forces[ties.variables])
        return y

    def restore_ray(self, x: Vector) -> Vector:
        return np.asarray(self._T @ x)

    def project(self, solution: Solution) -> Solution:
        return Solution(solution.x[self._kept], solution.y[self._rows], self._T.T @ solution.z)

    def _padded(self, y: Vector) -> Vector:
        whole = np.zeros(self._A.rows)
        whole[self._rows] = y
        return whole


def compact(model: Model) -> Compacted | None:
    """Of a whole model with cones; None if there is no such equation."""
    ties = TieSearch(model).ties()
    return Compacted(model, ties) if len(ties.rows) else None


class TieSearch:
    """The equations with one column of a cone, which has no other entry."""

    def __init__(self, model: Model) -> None:
        assert model.cones is not None
        self.model, A, labels = model, model.A, model.cones.labels
        entries = indices_of((labels != 0) & (np.diff(A.indptr) == 1) & (model.c == 0))
        rows, pivots = A.indices[A.indptr[entries]], A.data[A.indptr[entries]]
        by_rows = A.with_entries((labels == 0)[A.entry_columns()] & (A.data != 0)).transpose()
        lengths = np.diff(by_rows.indptr)
        tying = (np.bincount(A.indices, minlength=A.rows) == lengths + 1)[rows] & (pivots != 0)
        tying &= (model.row_lower == model.row_upper)[rows]
        self.entries, self.rows, self.pivots = entries[tying], rows[tying], pivots[tying]
        self.lengths, self.starts = lengths[self.rows], by_rows.indptr[self.rows]
        self.variables, self.values = by_rows.indices, by_rows.data
        self.is_head, self.b = labels[self.entries] > 0, model.row_lower[self.rows]
        self.is_next = np.append(labels[self.entries[1:]] == -labels[self.entries[:-1]], False)
        self.untaken = np.diff(model.Q.indptr) == 0

    def ties(self) -> Ties:
        pairs, pair_variables, inverses = self._pairs()
        singles, variables, reciprocals = self._singles()
        chosen, count = np.concatenate((pairs.ravel(), singles)), pairs.size
        k = np.arange(count).reshape(-1, 2)
        diagonal = count + np.arange(len(singles))
        places = np.r_[k.repeat(2), diagonal], np.r_[np.tile(k, 2).ravel(), diagonal]
        inverse = sp.csr_array((np.r_[inverses.ravel(), reciprocals], places), (len(chosen),) * 2)
        variables = np.concatenate((pair_variables.ravel(), variables))
        return Ties(
            self.rows[chosen], self.entries[chosen], variables, self.pivots[chosen], inverse
        )

    def _singles(self) -> tuple[Indices, Indices, Vector]:
        k = indices_of(self.lengths == 1)
        j, reciprocals = self.variables[self.starts[k]], 1 / self.values[self.starts[k]]
        slopes = np.where(self.is_head[k], -reciprocals * self.pivots[k], 0.0)
        fits = self._implied(j, reciprocals * self.b[k], slopes, 0.0)
        fits[fits] = self._take(j[fits, None])
        return k[fits], j[fits], reciprocals[fits]

    def _pairs(self) -> tuple[Offsets, Indices, Vector]:
        """By pair: the two equations, the two variables, and the inverse of the 2 by 2 matrix."""
        first = indices_of(self.is_head & self.is_next[: len(self.rows)] & (self.lengths == 2))
        k = first[self.lengths[first + 1] == 2, None] + np.arange(2)
        places = self.starts[k][:, :, None] + np.arange(2)
        j, g = self.variables[places], self.values[places]
        products = g[:, 0, 0] * g[:, 1, 1], g[:, 0, 1] * g[:, 1, 0]
        determinants = products[0] - products[1]
        fits = (j[:, 0] == j[:, 1]).all(axis=1)
        fits &= np.abs(determinants) > COMPACTION.least_determinant * np.abs(products).sum(axis=0)
        k, j, g = k[fits], j[fits, 0], g[fits]
        inverses = (
            g[:, ::-1, ::-1].swapaxes(1, 2) * [[1, -1], [-1, 1]] / determinants[fits, None, None]
        )
        slopes, centres = (
            -inverses * self.pivots[k][:, None],
            (inverses * self.b[k][:, None]).sum(2),
        )
        fits = np.logical_and(*self._implied(j, centres, slopes[:, :, 0], abs(slopes[:, :, 1])).T)
        fits[fits] = self._take(j[fits])
        return k[fits], j[fits], inverses[fits]

    def _implied(self, j: Indices, centres: Vector, slopes: Vector, sway: Vector | float) -> Mask:
        """Whether x = centre + slope v_0 +- sway v_1 keeps its bounds by itself."""
        sway = np.multiply(sway, 1 - COMPACTION.rounding)
        least = np.where((slopes > 0) & (slopes >= sway), centres, -np.inf)
        most = np.where((slopes < 0) & (-slopes >= sway), centres, np.inf)
        return np.asarray((self.model.lower[j] <= least) & (most <= self.model.upper[j]))

    def _take(self, j: Indices) -> Mask:
        """Each row of j wants these variables; tells which rows come first for all of theirs."""
        first = np.zeros(j.size, bool)
        first[np.unique(j, return_index=True)[1]] = True
        taken = np.asarray((first.reshape(j.shape) & self.untaken[j]).all(axis=1))
        self.untaken[j[taken]] = False
        return taken
