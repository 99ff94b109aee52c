"""Gives each entry of Gx + h a row and a column, so that cones hold columns only:

    Gx - v = -h,    v in the cones.

The multiplier w is that of v. The rows are the user's and then G's; the columns are x, v, and the t
of `row_cones`. `pipm.transform.compaction` takes out again what was not needed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pipm.arrays import Offsets, Vector
from pipm.cone_runs import ConeRuns
from pipm.cones import ROOT_HALF, Cones
from pipm.conic.row_cones import RowCones, row_cones
from pipm.conic.tuning import ROWS
from pipm.errors import InputError
from pipm.inputs.quadratic_rows import QuadraticRows
from pipm.inputs.validation import LARGEST_INDEX
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Model, Solution, UserPoint
from pipm.runtime.deferred import sp


class ConeLifting:
    """The `Lifting` of cones alone, in one process or for a rank's slice."""

    has_quadratic_rows = False

    def __init__(self, rows: int, columns: int, sizes: Offsets) -> None:
        self.rows, self.columns, self.sizes = rows, columns, sizes
        self._starts = np.concatenate(([0], np.cumsum(sizes)))
        self._entries = slice(columns, columns + self._starts[-1])

    def extend(self, model: Model, h: Vector, first_cone: int = 0, more: int = 0) -> Model:
        """Takes a model that has the lifted matrices but the user's vectors."""
        labels = np.pad(ConeRuns.labels_for(self.sizes, first_cone), (self.columns, more))
        lower = np.pad(model.lower, (0, len(h) + more), constant_values=-np.inf)
        lower[self._entries][labels[self._entries] == 0] = 0.0
        return replace(
            model,
            c=np.pad(model.c, (0, len(h) + more)),
            lower=lower,
            upper=np.pad(model.upper, (0, len(h) + more), constant_values=np.inf),
            row_lower=np.concatenate((model.row_lower, 0.0 - h)),
            row_upper=np.concatenate((model.row_upper, 0.0 - h)),
            cones=ConeRuns(labels) if model.ranks.any(labels.any()) else None,
            lifting=self,
        )

    def lengths(self) -> tuple[int, int]:
        return int(self._starts[-1]), 0

    def origin(self, cone: int) -> int | None:
        return None

    def rebalanced(self, model: Model, x: Vector) -> Model | None:
        return None

    def lifted(self, model: Model, point: UserPoint) -> Solution:
        x, y, z, w, _ = point
        return Solution(self._settled(model, x), np.concatenate((y, w)), np.concatenate((z, w)))

    def lifted_ray(self, model: Model, ray: Vector) -> Vector:
        whole = np.pad(ray, (0, model.A.columns - len(ray)))
        model.A.multiply(whole, image := np.empty(model.A.rows))
        whole[self._entries] = image[self.rows :]
        return whole

    def lowered(self, model: Model, point: Solution) -> UserPoint:
        (x, y, z), n = point, self.columns
        w, row_w, _ = np.split(z[n:], np.cumsum(self.lengths()))
        return UserPoint(x[:n], y[: self.rows].copy(), z[:n], w, row_w)

    def as_stated(self, model: Model, point: Solution) -> tuple[Model, Solution]:
        return replace(model, lifting=None), self.lifted(model, self.lowered(model, point))

    def _settled(self, model: Model, x: Vector) -> Vector:
        """With v = Gx + h."""
        whole = self.lifted_ray(model, x)
        whole[self._entries] -= model.row_lower[self.rows :]
        return whole


class RowLifting(ConeLifting):
    """With quadratic rows. One that states a cone is left without bounds, and is checked as that
    cone. A convex one has the multiplier of  a'x + t <= u,  and is checked by its own Q."""

    has_quadratic_rows = True

    def __init__(self, model: Model, given: Offsets, Q: QuadraticRows, cones: RowCones) -> None:
        super().__init__(model.A.rows, model.A.columns, np.concatenate((given, cones.sizes)))
        self._Q, self._stating, self._convex, self._signs = Q, *cones[3:]
        self._given, self._stated = len(given), len(given) + len(cones.stating)

    def lengths(self) -> tuple[int, int]:
        given, stated = self._starts[[self._given, self._stated]].tolist()
        return given, stated - given

    def origin(self, cone: int) -> int | None:
        if cone < self._stated:
            return None if cone < self._given else int(self._stating[cone - self._given])
        return int(self._convex[cone - self._stated])

    def rebalanced(self, model: Model, x: Vector) -> Model | None:
        """Raises the k of `row_cones` to sqrt(t) where t/k - k and t/k + k share most digits."""
        heads = self.rows + self._starts[self._stated : -1]
        k = -model.row_lower[heads] / ROOT_HALF
        growth = np.sqrt(np.abs(self._Q.forms(x, self.rows)[self._convex])) / k
        growth = np.where((growth > ROWS.least_growth) & (growth < np.inf), growth, 1.0)
        if (growth == 1).all():
            return None
        factors, A = np.ones(model.A.rows), model.A
        factors[heads] = factors[heads + 1] = growth
        data = np.where(
            A.entry_columns() >= self._entries.stop, A.data / factors[A.indices], A.data
        )
        lower, upper = factors * model.row_lower, factors * model.row_upper
        return replace(model, A=A.with_data(data), row_lower=lower, row_upper=upper)

    def lifted(self, model: Model, point: UserPoint) -> Solution:
        """A convex row's cone gets the multiplier  |y| (v_0, -v_1)."""
        x, y, z, w, row_w = point
        t = (self._signs * self._Q.forms(x, self.rows))[self._convex]
        x = self._settled(model, np.concatenate((x, np.zeros(self._starts[-1]), t)))
        first, sizes = self._starts[self._stated], self.sizes[self._stated :]
        convex_w = x[self._entries][first:] * np.repeat((self._signs * y)[self._convex], sizes)
        convex_w[np.cumsum(sizes) - sizes] *= -1
        w, y = np.concatenate((w, row_w, convex_w)), y.copy()
        y[self._stating] = 0.0
        return Solution(x, np.concatenate((y, w)), np.concatenate((z, w, np.zeros(len(t)))))

    def lowered(self, model: Model, point: Solution) -> UserPoint:
        """Off the apex, a stated cone's multiplier is  |y| (v_0, -v_1)."""
        user = super().lowered(model, point)
        heads = self.columns + self._starts[self._given : self._stated]
        w, v = point.z[heads], point.x[heads]
        sizes = np.nan_to_num(np.divide(w, v, out=np.zeros(len(v)), where=v > 0))
        user.y[self._stating] = -self._signs[self._stating] * sizes
        return user

    def as_stated(self, model: Model, point: Solution) -> tuple[Model, Solution]:
        """Each convex row becomes its tangent at x, and loses its cone."""
        model, (x, y, z) = super().as_stated(model, point)
        m, n = self.rows + self._starts[self._stated], self.columns + self._starts[self._stated]
        Q, convex = self._Q, np.isin(self._Q.row, self._convex)
        places = Q.row[convex], Q.first[convex]
        gradients = sp.csc_array(((Q.data * x[Q.second])[convex], places), (m, n))
        moves, kept = gradients @ x[:n] / 2, np.arange(n, dtype=np.int32)
        tangents = Model(
            model.c[:n],
            SparseMatrix.from_scipy(model.A.to_scipy()[:m, :n] + gradients),
            model.Q.principal(kept),
            model.offset,
            model.row_lower[:m] + moves,
            model.row_upper[:m] + moves,
            model.lower[:n],
            model.upper[:n],
            cones=model.cones and model.cones.taken(kept),
        )
        return tangents, Solution(x[:n], y[:m], z[:n])


def lifted_model(
    model: Model, cones: Cones | None, Q: QuadraticRows, row_name: Callable[[int], str]
) -> Model:
    """Of a whole model. Raises `InputError` for a quadratic row that is not convex."""
    m, n = model.A.rows, model.A.columns
    cones = cones or Cones(sp.csr_array((0, n)), None, [])
    A, G, h, lifting = model.A, cones.G, cones.h, ConeLifting(m, n, cones.sizes)
    if Q:
        found = row_cones(model, Q, row_name)
        lifting, A = (
            RowLifting(model, cones.sizes, Q, found),
            A.with_singletons(found.convex, found.signs[found.convex]),
        )
        G.resize(len(h), A.columns)
        G, h = sp.vstack((G, found.G), "csr"), np.concatenate((h, found.h))
        row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
        row_lower[found.stating], row_upper[found.stating] = -np.inf, np.inf
        model = replace(model, row_lower=row_lower, row_upper=row_upper)
    if A.nnz + G.nnz + m + n + 3 * len(h) > LARGEST_INDEX:
        raise InputError(f"with its cones the problem has over {LARGEST_INDEX:,} nonzeros")
    entries, width = np.arange(len(h), dtype=np.int32), A.columns
    A = A.with_rows(SparseMatrix.from_scipy(G.tocsc()), entries)
    A = A.with_singletons(m + entries, np.full(len(h), -1.0))
    if width > n:
        A = A.take_columns(np.r_[:n, width : A.columns, n:width].astype(np.int32))
    return lifting.extend(replace(model, A=A, Q=model.Q.padded(A.columns - n)), h, more=width - n)
