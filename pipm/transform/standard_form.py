"""The scaled, equality-constrained form that the interior point loop solves."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.pages import without_zero_pages
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.form import form_vectors, scaled_point, unscaled_point, wide_intervals
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.vectors import filled
from pipm.model import FormVectors, Model, Solution
from pipm.ranks import ONE_PROCESS
from pipm.transform.layout import Layout, find_layout, may_have_blocks
from pipm.transform.scaling import scales, typical_cost, typical_size
from pipm.transform.tuning import SCALING


class StandardForm:
    """A model without its fixed columns, scaled, with a slack w for each inequality: Ax - w = 0.

    The slacks follow the `moving` columns, unless a `layout` puts all in the order of the blocks.
    """

    def __init__(
        self,
        model: Model,
        user_offset: float = 0.0,
        earlier: "StandardForm | None" = None,
        deadline: Deadline | None = None,
        threads: int = 1,
    ) -> None:
        """Shares the scales and the matrices of an `earlier` form, if they suit this model."""
        self._model: Model | None = model
        self.A: SparseMatrix
        self.Q: SparseMatrix
        self.layout: Layout | None = None
        self.moving = wide_intervals(model.lower, model.upper)
        self.ranged = ranged = wide_intervals(model.row_lower, model.row_upper)
        self._has_fixed = model.ranks.any(len(self.moving) < len(model.c))
        if self._has_fixed:
            model = _without_fixed(model, self.moving)
        if earlier is not None and self._can_share(earlier, model):
            rows, columns, cost = earlier.scales
            self.A, self.Q, self.layout = earlier.A, earlier.Q, earlier.layout
        else:
            A, Q = model.A, model.Q
            if model.ranks.any(len(ranged)):
                A, Q = A.with_singletons(ranged, filled(len(ranged), -1.0)), Q.padded(len(ranged))
            (rows, columns, cost), self.layout = _scales_and_layout(
                model, A, Q, deadline or Deadline(), threads
            )
            all_columns = np.concatenate((columns, 1 / rows.take(ranged)))
            A, Q = A.scaled(rows, all_columns), Q.scaled(cost * all_columns, all_columns)
            self.A, self.Q = self.layout.arranged(A, Q) if self.layout else (A, Q)
            del A, Q, all_columns
        c, b, lower, upper, columns = form_vectors(model, ranged, rows, columns, cost)
        labels = model.cones.padded(len(ranged)).labels if model.cones else None
        self.vectors = FormVectors(
            c, b, lower, upper, rows, columns, cost, model.offset, user_offset, labels
        )
        if layout := self.layout:
            weights = without_zero_pages(layout.barrier_weights(self.A))
            self.vectors = self.vectors.moved(self.from_columns, self.from_rows)
            self.vectors = self.vectors._replace(barrier_weights=weights if weights.any() else None)
        for vector in (self.vectors.c, self.vectors.b, self.vectors.lower, self.vectors.upper):
            without_zero_pages(vector)

    @property
    def scales(self) -> tuple[Vector, Vector, float]:
        """Of the model's rows, its `moving` columns and its costs."""
        v = self.vectors
        columns = self.by_columns(v.column_scale)[: len(self.moving)]
        return self.by_rows(v.row_scale), columns, v.cost_scale

    @property
    def model(self) -> Model:
        if self._model is None:
            self._model = self._recovered_model()
        return self._model

    def forget_model(self) -> bool:
        """Tells whether it did. `model` then is made again if it is ever needed."""
        model = self.model
        plain = self._can_recover(model) and not (model.cones or self._has_fixed)
        if plain and model.ranks.any(model.A.nnz >= SCALING.large_entries):
            self._model = None
        return self._model is None

    def _can_recover(self, model: Model) -> bool:
        return model.ranks is ONE_PROCESS

    def _recovered_model(self) -> Model:
        """To the last bit, since the scales are powers of two."""
        v, n, (rows, columns, cost) = self.vectors, len(self.moving), self.scales
        A, Q = self.layout.inverse().arranged(self.A, self.Q) if self.layout else (self.A, self.Q)
        A = A.take_columns(self.moving).scaled(1 / rows, 1 / columns)
        Q = Q.principal(self.moving).scaled(1 / (cost * columns), 1 / columns)
        c = self.by_columns(v.c / (cost * v.column_scale))[:n]
        lower, upper = (self.by_columns(side * v.column_scale) for side in (v.lower, v.upper))
        row_lower, row_upper = np.tile(self.by_rows(v.b / v.row_scale), (2, 1))
        row_lower[self.ranged], row_upper[self.ranged] = lower[n:], upper[n:]
        return Model(c, A, Q, v.offset, row_lower, row_upper, lower[:n], upper[:n])

    def from_columns(self, v: Vector) -> Vector:
        """A vector over the `moving` columns and then the slacks, in this form's order."""
        return v[self.layout.columns] if self.layout else v

    def from_rows(self, v: Vector) -> Vector:
        return v[self.layout.rows] if self.layout else v

    def by_columns(self, v: Vector) -> Vector:
        """The reverse of `from_columns`."""
        return _placed(v, self.layout.columns) if self.layout else v

    def by_rows(self, v: Vector) -> Vector:
        return _placed(v, self.layout.rows) if self.layout else v

    def _can_share(self, earlier: "StandardForm", unfixed: Model) -> bool:
        other = earlier._model
        if other is None or other.A is not self.model.A or other.Q is not self.model.Q:
            return False
        if not (_same(earlier.moving, self.moving) and _same(earlier.ranged, self.ranged)):
            return False
        rows, columns, cost = earlier.scales
        same_costs = unfixed.c is other.c
        return _is_near_one(typical_size(unfixed, rows, columns)) and (
            same_costs or _is_near_one(cost * typical_cost(unfixed, columns))
        )

    def unscale(self, point: Solution) -> Solution:
        """The model's point for a point of this form."""
        x, y, z = unscaled_point(self.vectors, self.ranged, point, *self._orders())
        if not self._has_fixed:
            return Solution(x, y, z)
        model = self.model
        whole_x, whole_z, Aty = model.lower.copy(), np.empty(len(model.c)), np.empty(len(model.c))
        whole_x[self.moving] = x
        model.Q.multiply(whole_x, whole_z)
        model.A.multiply_transposed(y, Aty)
        whole_z += model.c - Aty
        whole_z[self.moving] = z
        return Solution(whole_x, y, whole_z)

    def unscale_ray(self, ray: Vector) -> Vector:
        whole, n = np.zeros(len(self.model.c)), len(self.moving)
        whole[self.moving] = self.by_columns(ray * self.vectors.column_scale)[:n]
        return whole

    def scale(self, point: Solution) -> Solution:
        """This form's point for a point of the model."""
        (x, y, z), activity = point, np.empty(len(point.y))
        if self._has_fixed:
            x, z, moving_x = x[self.moving], z[self.moving], np.zeros(len(x))
            moving_x[self.moving] = x
        self.model.A.multiply(moving_x if self._has_fixed else x, activity)
        return Solution(
            *scaled_point(self.vectors, self.ranged, (x, y, z), activity, *self._orders())
        )

    def _orders(self) -> tuple[Indices, Indices] | tuple[None, None]:
        return (self.layout.columns, self.layout.rows) if self.layout else (None, None)


def _scales_and_layout(
    model: Model, A: SparseMatrix, Q: SparseMatrix, deadline: Deadline, threads: int
) -> tuple[tuple[Vector, Vector, float], Layout | None]:
    """A and Q have the slacks. Neither part needs the other, so two threads take one each."""
    whole = model.ranks is ONE_PROCESS and not model.cones
    if not (whole and may_have_blocks(A.nnz, A.rows + A.columns)):
        return scales(model), None
    layout = partial(find_layout, A, Q, deadline, model.row_blocks)
    jobs: list[Callable[[], Any]] = [partial(scales, model), layout]
    found: list[Any] = ThreadPool(threads).team(len(jobs)).map(operator.call, jobs)
    return found[0], found[1]


def _placed(v: Vector, places: Indices) -> Vector:
    result = np.empty(len(v))
    result[places] = v
    return result


def _is_near_one(drift: float) -> bool:
    return 1 / SCALING.most_drift <= drift <= SCALING.most_drift


def _same(first: Indices, second: Indices) -> bool:
    return first.tobytes() == second.tobytes()


def _without_fixed(model: Model, moving: Indices) -> Model:
    x = model.lower.copy()
    x[moving] = 0
    Ax, Qx = np.empty(model.A.rows), np.empty(len(x))
    model.A.multiply(x, Ax)
    model.Q.multiply(x, Qx)
    return replace(
        model,
        c=(model.c + Qx)[moving],
        A=model.A.take_columns(moving),
        Q=model.Q.principal(moving),
        offset=model.offset + model.ranks.sum(float(x @ (model.c + Qx / 2))),
        row_lower=model.row_lower - Ax,
        row_upper=model.row_upper - Ax,
        lower=model.lower[moving],
        upper=model.upper[moving],
        cones=model.cones and model.cones.taken(moving),
        lifting=None,
    )
