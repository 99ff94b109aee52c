"""Hyperbolic rotations, which map a cone onto itself and balance one that is lopsided.

For an entry a of the tail, let  p = v_0 + side v_a  and  q = v_0 - side v_a,  so that the cone is
p q >= |the rest|^2. Where p is far larger than q, the two entries hold q to few digits. A boost
divides p by k and multiplies q by k, and does the reverse to the multiplier.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pipm.arrays import Indices, Mask, Vector
from pipm.conic.tuning import BOOSTS
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Model, Solution
from pipm.runtime.deferred import sp


class Boosted:
    """`model` has the lifted original's x, and other entries in some of its cones.

    It changes the rows of Gx + h too. Their sum and difference come first, since the digits of p
    and q are in G and h, and k is a power of two.
    """

    def __init__(
        self, original: Model, heads: Indices, axes: Indices, sides: Vector, k: Vector
    ) -> None:
        """`heads` and `axes` are columns, each of which has one entry, in its own row."""
        self._columns, self._sides, self._k, A = (heads, axes), sides, k, original.A
        self._rows = A.indices[A.indptr[heads]], A.indices[A.indptr[axes]]
        others = np.ones(A.columns, bool), np.ones(A.rows, bool)
        others[0][np.concatenate(self._columns)] = others[1][np.concatenate(self._rows)] = False
        moving = others[0][A.entry_columns()] & ~others[1][A.indices]
        G, sign = A.with_entries(moving).to_scipy().tocsr(), sp.diags_array(sides)
        first, second = G[self._rows[0]], sign @ G[self._rows[1]]
        p, q = sp.diags_array(0.5 / k) @ (first + second), sp.diags_array(k / 2) @ (first - second)
        new = sp.vstack((p + q, sign @ (p - q)), "coo")
        new = sp.csc_array((new.data, (np.concatenate(self._rows)[new.row], new.col)), G.shape)
        self.model = replace(
            original,
            A=SparseMatrix.from_scipy(A.with_entries(~moving).to_scipy() + new),
            row_lower=self._boosted(original.row_lower, self._rows, k),
            row_upper=self._boosted(original.row_upper, self._rows, k),
        )

    def restore(self, solution: Solution) -> Solution:
        return self._moved(solution, 1 / self._k)

    def project(self, solution: Solution) -> Solution:
        return self._moved(solution, self._k)

    def restore_farkas(self, y: Vector) -> Vector:
        return self._boosted(y, self._rows, self._k)

    def restore_ray(self, x: Vector) -> Vector:
        return self._boosted(x, self._columns, 1 / self._k)

    def recovered(self, solution: Solution) -> Solution:
        """Like `project`, but with the digits that the original's point cannot hold.

        The entries are computed from x. The smaller part of a multiplier is known only to within
        the rounding of the larger, and is taken as near to the cone's boundary as that allows.
        """
        assert self.model.cones is not None
        (x, y, z), (heads, axes), rows = (
            self.project(solution),
            self._columns,
            np.concatenate(self._rows),
        )
        self.model.A.multiply(x, activity := np.empty(len(y)))
        x[np.concatenate(self._columns)] += (activity - self.model.row_lower)[rows]
        rest = solution.z.copy()
        rest[axes] = 0.0
        norms = self.model.cones.tail_norms(rest)[np.searchsorted(self.model.cones.heads, heads)]
        small, large = (
            solution.z[heads] + s * solution.z[axes] for s in (self._sides, -self._sides)
        )
        doubt = 2 * np.spacing(np.abs(large))
        small = np.clip(norms**2 / large, small - doubt, small + doubt) * self._k
        z[heads], z[axes] = (
            (small + large / self._k) / 2,
            self._sides * (small - large / self._k) / 2,
        )
        y[rows] = z[np.concatenate(self._columns)]
        return Solution(x, y, z)

    def _moved(self, solution: Solution, k: Vector) -> Solution:
        return Solution(
            self._boosted(solution.x, self._columns, k),
            self._boosted(solution.y, self._rows, 1 / k),
            self._boosted(solution.z, self._columns, 1 / k),
        )

    def _boosted(self, v: Vector, places: tuple[Indices, Indices], k: Vector) -> Vector:
        v, first, second = v.copy(), v[places[0]], self._sides * v[places[1]]
        p, q = (first + second) / k, (first - second) * k
        v[places[0]], v[places[1]] = (p + q) / 2, self._sides * (p - q) / 2
        return v


def balanced(model: Model, point: Solution, floor: float) -> Boosted | None:
    """A whole, lifted model with its cones balanced at the point; None if that would gain little.

    A cone's s'w has terms as large as  s_0 w_0. No boost takes those below the objective, to which
    `floor` is added, since a part of s or w that is as good as 0 has no size to balance.
    """
    if not (cones := model.cones):
        return None
    s, w, heads = point.x, point.z, cones.heads
    losses = s[heads] * w[heads] / (floor + abs(float(model.c @ s) + model.offset))
    chosen = (losses > BOOSTS.least_loss) & (s[heads] > 0)
    if not chosen.any():
        return None
    columns, owners = cones.columns[np.repeat(chosen, cones.sizes)], heads[chosen]
    sizes, of_entries = cones.sizes[chosen], np.repeat(owners, cones.sizes[chosen])
    leaning = s[columns] / s[of_entries] - w[columns] / w[of_entries]
    best = np.lexsort((-np.abs(leaning), columns == of_entries, of_entries))[sizes.cumsum() - sizes]
    axes, sides = columns[best], np.where(leaning[best] < 0, -1.0, 1.0)
    ratios = [_ratio(model, v, chosen, axes, side) for v, side in ((s, sides), (w, -sides))]
    k = np.sqrt(np.minimum(np.sqrt(ratios[0] * ratios[1]), losses[chosen]))
    if not (worth := (k >= BOOSTS.least_factor) & (k < np.inf)).any():
        return None
    k = np.exp2(np.round(np.log2(k[worth])))
    return Boosted(model, owners[worth], axes[worth], sides[worth], k)


def _ratio(model: Model, v: Vector, chosen: Mask, axes: Indices, sides: Vector) -> Vector:
    """p / q, with no smaller q than the cone allows."""
    assert model.cones is not None
    rest, heads = v.copy(), model.cones.heads[chosen]
    rest[axes] = 0.0
    p, q = v[heads] + sides * v[axes], v[heads] - sides * v[axes]
    return np.asarray(p / np.maximum(q, model.cones.tail_norms(rest)[chosen] ** 2 / p))
