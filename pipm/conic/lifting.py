"""Gives each entry of Gx + h a row and a column, so that cones hold columns only:

    Gx - v = -h,    v in the cones.

The multiplier w is that of v. The rows are the user's and then G's; the columns are x, v, and the t
of `row_cones`. `pipm.transform.compaction` takes out again what was not needed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pipm.arrays import Offsets, Vector
from pipm.cone_runs import ConeRuns
from pipm.cones import Cones
from pipm.conic.boosts import balanced
from pipm.conic.faces import Faces, closed
from pipm.conic.row_cones import RowCones, row_cones
from pipm.conic.tuning import FACES
from pipm.errors import InputError
from pipm.inputs.quadratic_rows import QuadraticRows
from pipm.inputs.validation import LARGEST_INDEX
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.compensated import compensated_products
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Model, Solution, Stated, UserPoint
from pipm.ranks import ONE_PROCESS
from pipm.runtime.deferred import sp


class ConeLifting:
    """The `Lifting` of cones alone, in one process or for a rank's slice."""

    has_quadratic_rows = False
    doubt: str | None = None
    faces: Sequence[Faces] = ()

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

    def stated_bounds(self, row: int) -> tuple[float, float] | None:
        return None

    def lifted(self, model: Model, point: UserPoint) -> Solution:
        x, y, z, w, _ = point
        x = self._with_entries(model, x, model.row_lower[self.rows :])
        return Solution(x, np.concatenate((y, w)), np.concatenate((z, self._on_faces(w, 1.0))))

    def lifted_ray(self, model: Model, ray: Vector) -> Vector:
        return self._with_entries(model, ray, 0.0)

    def lowered(self, model: Model, point: Solution) -> UserPoint:
        (x, y, z), n = point, self.columns
        y, z = np.concatenate((y[: self.rows], self._on_faces(z[self._entries], -1.0))), z.copy()
        for faces in reversed(self.faces):
            faces.raise_into_cones(y, z, self.rows)
        w, row_w, _ = np.split(y[self.rows :], np.cumsum(self.lengths()))
        return UserPoint(x[:n], y[: self.rows], z[:n], w, row_w)

    def leaves_cones(self, model: Model, point: Solution) -> bool:
        if not self.faces:
            return False
        w = self.lowered(model, point).w
        runs = ConeRuns(ConeRuns.labels_for(self.sizes)[: len(w)])
        return bool(runs.deficits(w, FACES.slight_conflict).any())

    def lowered_farkas(self, model: Model, y: Vector) -> Vector:
        y = y.copy()
        for faces in reversed(self.faces):
            faces.raise_into_cones(y, np.zeros(model.A.columns), self.rows)
        return y

    def as_stated(self, model: Model, point: Solution) -> Stated:
        stated = self._restated(model, self.lifted(model, self.lowered(model, point)))
        if model.ranks is ONE_PROCESS and (boosted := balanced(stated.model, stated.point, 1.0)):
            return stated._replace(model=boosted.model, point=boosted.recovered(stated.point))
        return stated

    def _restated(self, model: Model, point: Solution) -> Stated:
        return Stated(replace(model, lifting=None), point)

    def _with_entries(self, model: Model, x: Vector, minus_h: Vector | float) -> Vector:
        """With v = Gx + h."""
        whole = np.pad(x, (0, model.A.columns - len(x)))
        model.A.multiply(whole, image := np.empty(model.A.rows))
        v = whole[self._entries]
        v[:] = image[self.rows :] - minus_h
        for faces in self.faces:
            v[faces.axes] -= faces.sides * v[faces.heads]
        return whole

    def _on_faces(self, w: Vector, direction: float) -> Vector:
        """From the rows' multipliers to the columns', or back: a ray's head is in two rows."""
        w = w.copy()
        for faces in self.faces:
            w[faces.heads] += direction * faces.sides * w[faces.axes]
        return w


class RowLifting(ConeLifting):
    """With quadratic rows. One that states a cone is left without bounds, and is checked as that
    cone. A convex one has the multiplier of its linear part, and is checked by its own Q."""

    has_quadratic_rows = True

    def __init__(self, model: Model, given: Offsets, cones: RowCones) -> None:
        super().__init__(model.A.rows, model.A.columns, np.concatenate((given, cones.sizes)))
        self._stating, self._convex, self._forms = cones.stating, cones.convex, cones.forms
        self._centre, self._signs, self.doubt = cones.square.centre, cones.forms.signs, cones.doubt
        self._given, self._stated = len(given), len(given) + len(cones.stating)
        self._bounds = model.row_lower, model.row_upper

    def lengths(self) -> tuple[int, int]:
        given, stated = self._starts[[self._given, self._stated]].tolist()
        return given, stated - given

    def origin(self, cone: int) -> int | None:
        if cone < self._stated:
            return None if cone < self._given else int(self._stating[cone - self._given])
        return int(self._convex[cone - self._stated])

    def stated_bounds(self, row: int) -> tuple[float, float] | None:
        return self._bounds[0][row], self._bounds[1][row]

    def lifted(self, model: Model, point: UserPoint) -> Solution:
        """A convex row's cone gets the multiplier  |y| (v_0, -v_1)."""
        x, y, z, w, row_w = point
        t = self._squares(x)[0][self._convex]
        x = np.concatenate((x, np.zeros(self._starts[-1]), t))
        x = self._with_entries(model, x, model.row_lower[self.rows :])
        first, sizes = self._starts[self._stated], self.sizes[self._stated :]
        convex_w = x[self._entries][first:] * np.repeat((self._signs * y)[self._convex], sizes)
        convex_w[np.cumsum(sizes) - sizes] *= -1
        w, y = np.concatenate((w, row_w, convex_w)), y.copy()
        y[self._stating] = 0.0
        z = np.concatenate((z, self._on_faces(w, 1.0), np.zeros(len(t))))
        return Solution(x, np.concatenate((y, w)), z)

    def lowered(self, model: Model, point: Solution) -> UserPoint:
        """Off the apex, a stated cone's multiplier is  |y| (v_0, -v_1)."""
        user, heads = super().lowered(model, point), self._starts[self._given : self._stated]
        w, v = user.row_w[heads - len(user.w)], point.x[self.columns + heads]
        sizes = np.nan_to_num(np.divide(w, v, out=np.zeros(len(v)), where=v > 0))
        user.y[self._stating] = -self._signs[self._stating] * sizes
        return user

    def _restated(self, model: Model, point: Solution) -> Stated:
        """Each convex row becomes its tangent at x, and loses its cone."""
        (x, y, z), forms, signs = point, self._forms, np.zeros(self.rows)
        m, n = self.rows + self._starts[self._stated], self.columns + self._starts[self._stated]
        signs[self._convex] = self._signs[self._convex]
        (t, slopes), kept = self._squares(x), np.arange(n, dtype=np.int32)
        gradients = forms.as_rows(signs[forms.owners] * slopes, n)
        gradients.resize(m, n)
        moves = gradients @ x[:n] - np.pad(signs * t, (0, m - self.rows))
        tangents = Model(
            model.c[:n],
            SparseMatrix.from_scipy(model.A.to_scipy()[:m, :n] + gradients.tocsc()),
            model.Q.principal(kept),
            model.offset,
            model.row_lower[:m] + moves,
            model.row_upper[:m] + moves,
            model.lower[:n],
            model.upper[:n],
            cones=model.cones and model.cones.taken(kept),
        )
        own, origin, terms = x[forms.columns], np.zeros(n), np.empty(len(slopes))
        nearer = np.abs(own - self._centre) < np.abs(own)
        origin[forms.columns[nearer]] = self._centre[nearer]
        forms.B.multiply_magnitudes(own, terms)
        bending = np.bincount(
            forms.columns, terms * np.abs(signs * y[: self.rows])[forms.owners], n
        )
        return Stated(tangents, Solution(x[:n], y[:m], z[:n]), origin, bending.astype(float))

    def _squares(self, x: Vector) -> tuple[Vector, Vector]:
        """With d = x - centre:  d'Bd / 2  for each row, and Bd."""
        d = x[self._forms.columns] - self._centre
        slopes = compensated_products(self._forms.B, d, np.zeros(len(d)))
        return self._forms.by_row(d * slopes) / 2, slopes


def lifted_model(
    model: Model,
    cones: Cones | None,
    Q: QuadraticRows | None,
    row_name: Callable[[int], str],
    deadline: Deadline,
) -> Model:
    """Of a whole model. Raises `InputError` for a quadratic row that is not convex, and `Stopped`
    if the deadline expires while those are factored."""
    m, n = model.A.rows, model.A.columns
    cones = cones or Cones(sp.csr_array((0, n)), None, [])
    G, h, lifting = cones.G, cones.h, ConeLifting(m, n, cones.sizes)
    if Q:
        found = row_cones(model, Q, row_name, deadline)
        lifting, model = RowLifting(model, cones.sizes, found), _linear_parts(model, found)
        G.resize(len(h), model.A.columns)
        G, h = sp.vstack((G, found.G), "csr"), np.concatenate((h, found.h))
    A, entries, width = model.A, np.arange(len(h), dtype=np.int32), model.A.columns
    if A.nnz + G.nnz + m + n + 3 * len(h) > LARGEST_INDEX:
        raise InputError(f"with its cones the problem has over {LARGEST_INDEX:,} nonzeros")
    A = A.with_rows(SparseMatrix.from_scipy(G.tocsc()), entries)
    A = A.with_singletons(m + entries, np.full(len(h), -1.0))
    if width > n:
        A = A.take_columns(np.r_[:n, width : A.columns, n:width].astype(np.int32))
    model = lifting.extend(replace(model, A=A, Q=model.Q.padded(A.columns - n)), h, more=width - n)
    model, lifting.faces = closed(model, G, h, sum(lifting.lengths()))
    return model


def _linear_parts(model: Model, cones: RowCones) -> Model:
    """With  slope'x + t <= room  for each convex row, and no bounds on one that states a cone."""
    forms, (_, slope, room, _), A, convex = cones.forms, cones.square, model.A, cones.convex
    slopes = forms.as_rows(forms.signs[forms.owners] * slope, A.columns).tocsc()
    A = SparseMatrix.from_scipy(A.with_entries(forms.signs[A.indices] == 0).to_scipy() + slopes)
    lower = np.where(forms.signs < 0, -room, model.row_lower)
    upper = np.where(forms.signs > 0, room, model.row_upper)
    lower[cones.stating], upper[cones.stating] = -np.inf, np.inf
    A = A.with_singletons(convex, forms.signs[convex])
    return replace(model, A=A, row_lower=lower, row_upper=upper)
