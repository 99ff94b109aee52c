"""Auxiliary problems, for when the model itself gives neither an optimum nor a clean proof."""

from dataclasses import replace
from typing import cast

import numpy as np

from pipm.arrays import Mask, Vector, indices_of
from pipm.checks.certificates import feasibility_error
from pipm.checks.claims import Claims
from pipm.checks.tuning import CHECKS
from pipm.driver.attempt import Attempt
from pipm.driver.context import Context
from pipm.inputs.spectrum import magnitude_sums
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.vectors import dot, largest
from pipm.model import Model, Solution
from pipm.operators.implicit import ImplicitMatrix
from pipm.result import Status


class FeasibilitySearch(Attempt):
    """min sum(p + q)  with  row_lower <= Ax + W (p - q) <= row_upper  and  p, q >= 0.

    W puts the rows on one scale. An optimum of 0 gives a feasible point; a larger one has
    multipliers that are a Farkas vector. `solve` returns OPTIMAL when either was found.
    """

    auxiliary = True

    def __init__(self, claims: Claims, context: Context, near: Vector | None = None) -> None:
        """A conflict that a point `near` all but meets is sought in the view from that point."""
        self.feasible_point: Vector | None = None
        original, widths, self._near = claims.cleaned, 1 / claims.scales[0], near
        if near is not None:
            original = _magnified(original, near, widths)
        below, above = (
            np.isfinite(b).nonzero()[0] for b in (original.row_lower, original.row_upper)
        )
        extra = len(below) + len(above)
        rows = np.concatenate((below, above)).astype(np.int32)
        elastic = replace(
            original,
            A=original.A.with_singletons(rows, np.concatenate((widths[below], -widths[above]))),
            Q=original.Q.emptied().padded(extra),
            offset=0.0,
            c=np.concatenate((np.zeros(len(original.c)), np.ones(extra))),
            lower=np.concatenate((original.lower, np.zeros(extra))),
            upper=np.concatenate((original.upper, np.full(extra, np.inf))),
            cones=original.cones and original.cones.padded(extra),
            lifting=None,
        )
        context.log.line("searching for a feasible point or a proof that there is none")
        super().__init__(elastic, claims, context, False)

    def accepts(self, claim: Status, point: Solution) -> bool:
        if claim != Status.OPTIMAL:
            return False
        if self.finds_farkas(point):
            return True
        elastic = self.restore(point).x
        if self._near is not None:
            return _cost(self.model, elastic) <= self.tol
        x = elastic[: len(self.claims.given.c)]
        if max(_cost(self.model, elastic), feasibility_error(self.claims.given, x)) <= self.tol:
            self.feasible_point = x
        return self.feasible_point is not None


class RaySearch(Attempt):
    """min c'd  over the directions d that no bound blocks, with Qd = 0 and |d| in a box.

    A negative optimum is a ray. `solve` returns OPTIMAL when one was found, or when there is none.
    """

    auxiliary = True

    def __init__(self, claims: Claims, context: Context) -> None:
        original, (_, widths, cost_scale) = claims.cleaned, claims.scales
        curved = indices_of(magnitude_sums(original.Q) > 0)
        top = (
            cast(SparseMatrix, ImplicitMatrix.of(original.A))
            if original.is_matrix_free
            else original.A
        )
        A, zeros = top.with_rows(original.Q, curved), np.zeros(len(curved))
        lower, upper = _closed(original.lower, -widths), _closed(original.upper, widths)
        if original.cones:  # their columns stay free; what they stand for is in the box
            lower[original.cones.columns], upper[original.cones.columns] = -np.inf, np.inf
        directions = replace(
            original,
            A=A,
            Q=original.Q.emptied(),
            offset=0.0,
            c=cost_scale * original.c,
            row_lower=np.concatenate((_closed(original.row_lower, -np.inf), zeros)),
            row_upper=np.concatenate((_closed(original.row_upper, np.inf), zeros)),
            lower=lower,
            upper=upper,
            lifting=None,
        )
        context.log.line("searching for a ray along which the objective improves")
        super().__init__(directions, claims, context, False)

    def accepts(self, claim: Status, point: Solution) -> bool:
        if claim != Status.OPTIMAL:
            return False
        if self.finds_ray(point):
            return True
        return _cost(self.model, self.restore(point).x) >= -self.tol


class WithoutPenalties(Attempt):
    """The model with some columns fixed where a stalled attempt left them; judged as the original.

    An unused variable with a huge cost lets the multipliers grow to that cost, where their
    rounding error exceeds the tolerance. Without the variable they stay small.
    """

    def __init__(self, claims: Claims, unused: Mask, context: Context) -> None:
        original = claims.cleaned
        bound = np.where(original.c > 0, original.lower, original.upper)
        lower, upper = (
            np.where(unused, bound, original.lower),
            np.where(unused, bound, original.upper),
        )
        context.log.line("stalled; fixing the unused columns of huge cost")
        super().__init__(replace(original, lower=lower, upper=upper), claims, context, False)


def unused_penalties(model: Model, x: Vector, tol: float) -> Mask:
    """The columns that rest at the bound to which a cost too large for `tol` pushes them."""
    resting = np.abs(x - np.where(model.c > 0, model.lower, model.upper)) <= tol * (1 + np.abs(x))
    rest = 1 + model.ranks.sum(dot(np.abs(model.c), np.abs(np.where(resting, 0.0, x))))
    return resting & (
        CHECKS.proof_rounding * np.abs(model.c) * (1 + model.ranks.max(largest(x))) > tol * rest
    )


def _magnified(model: Model, x: Vector, widths: Vector) -> Model:
    """The constraints on (x' - x) / e, where e is the largest violation at x, in the rows' widths.

    They have the same Farkas vectors.
    """
    x, Ax = np.clip(x, model.lower, model.upper), np.empty(model.A.rows)
    model.A.multiply(x, Ax)
    violations = (Ax - np.clip(Ax, model.row_lower, model.row_upper)) / widths
    unit = model.ranks.max(largest(violations)) or 1.0
    return replace(
        model,
        row_lower=(model.row_lower - Ax) / unit,
        row_upper=(model.row_upper - Ax) / unit,
        lower=(model.lower - x) / unit,
        upper=(model.upper - x) / unit,
    )


def _cost(model: Model, x: Vector) -> float:
    return model.ranks.sum(dot(model.c, x))


def _closed(bounds: Vector, otherwise: Vector | float) -> Vector:
    return np.where(np.isfinite(bounds), 0.0, otherwise)
