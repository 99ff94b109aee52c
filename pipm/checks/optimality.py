"""Checks of an answer against the user's own problem, which share nothing with the loop."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipm.arrays import Mask, Vector
from pipm.checks.tuning import CHECKS
from pipm.kernels.checks.intervals import IntervalErrors, cap_units, effect, stationarity_errors
from pipm.kernels.sparse.compensated import compensated_products
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.vectors import dot, filled, largest
from pipm.model import Model, Solution


class PointErrors(NamedTuple):
    """Relative errors in the optimality conditions.

    primal: the largest violation of a row, bound or cone, over 1 + max(|Ax|, |x|); or that
        of their sum by the multipliers, over the terms of its bound.
    dual: the largest entry of c + Qx - A'y - z, or multiplier of the wrong sign, over
        u + max(|c|, |Qx|, |A'y|, |z|), where u is the `objective_unit`.
    gap: between the primal and dual objectives, over u + |objective|, taken with or without its
        constant, whichever is less.
    effect: what the residuals can add to the objective, by the same measure.
    """

    objective: float
    primal: float
    dual: float
    gap: float
    effect: float
    row_errors: Vector  # the part of each row and column in `primal` or `dual`
    column_errors: Vector

    @property
    def worst(self) -> float:
        errors = self.primal, self.dual, self.gap, self.effect
        return math.inf if math.isnan(sum(errors)) else max(errors)


def point_errors(
    model: Model, point: Solution, beyond_rounding: bool = False, most_unit: float = 1.0
) -> PointErrors:
    """`beyond_rounding` takes from each error what the rounding of its terms can explain."""
    origin = row_bending = None
    if model.lifting:
        model, point, origin, row_bending = model.lifting.as_stated(model, point)
    x, y, z = point
    total, most, slack = model.ranks.sum, model.ranks.max, CHECKS.local_slack
    Ax, row_terms = np.empty(len(y)), np.empty(len(y))
    Qx, Aty, column_terms = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    model.A.multiply(x, Ax)
    model.A.multiply_transposed(y, Aty)
    model.Q.multiply(x, Qx)
    model.A.multiply_magnitudes(x, row_terms)
    model.A.multiply_magnitudes_transposed(y, column_terms)
    rows = IntervalErrors(Ax, y, model.row_lower, model.row_upper)
    columns = IntervalErrors(x, z, model.lower, model.upper)
    row_outside, outside, sign = rows.outside, columns.outside, columns.unsupported
    support = total(rows.support + columns.support)
    if cones := model.cones:
        outside[cones.heads], sign[cones.columns] = cones.deficits(x, CHECKS.point_rounding), 0.0
        sign[cones.heads] = cones.deficits(z, CHECKS.point_rounding)
    stationarity = stationarity_errors(model.c, Qx, Aty, z, column_terms)
    linear, quadratic = total(dot(model.c, x)), total(dot(x, Qx))
    objective, cost_unit = linear + quadratic / 2 + model.offset, objective_unit(model)
    unit = min(cost_unit, most_unit) + min(abs(objective), abs(objective - model.offset))
    primal_size = 1 + most(largest(Ax, x))
    dual_size = cost_unit + most(largest(model.c, Qx, Aty, z))
    primal_effect = total(effect(y, row_outside) + effect(z, outside))
    reach = x  # how far the optimum may be
    if origin is not None:
        reach, support = x - origin, support + dot(model.c + Qx - Aty - z, origin)
    dual_effect = effect(Ax, rows.unsupported) + effect(x, sign) + effect(reach, stationarity)
    gap, moved = abs(linear + quadratic - support), max(primal_effect, total(dual_effect))
    # Rows that each miss by little may miss by much once their multipliers add them up.
    spread = 0.0
    if primal_effect:
        terms = total(rows.support_terms + columns.support_terms) + most(largest(y, z))
        spread = primal_effect / (CHECKS.spread_slack * terms)
    if beyond_rounding:
        bending = np.empty(len(x))
        model.Q.multiply_magnitudes(x, bending)
        bending += 0.0 if row_bending is None else row_bending
        stationarity = np.maximum(stationarity - _rounding(column_terms, bending, dual_size), 0.0)
        row_outside = np.maximum(row_outside - _rounding(row_terms, 0.0, primal_size), 0.0)
        excused = _rounding(total(effect(x, column_terms)), total(effect(reach, bending)), unit)
        spread *= max(1 - float(excused) / primal_effect, 0.0) if primal_effect else 0.0
        # Slackness cancels nothing, and a tolerance below the last digit stays out of reach.
        slackness = _slackness(y, Ax, row_terms, model.row_lower, model.row_upper)
        slackness += _slackness(z, x, x, model.lower, model.upper)
        raw, digit = np.array([gap, moved]), math.ulp(1.0) * unit
        least = np.minimum(raw, [max(total(slackness), digit), digit])
        gap, moved = np.maximum(raw - excused, least).tolist()
    # One huge entry elsewhere must not excuse an error, so each has its own terms as a measure too.
    primal = max(
        rows.relative(row_outside, 0.0, row_units(model) + row_terms, slack, primal_size),
        columns.relative(outside, 1.0, x, slack, primal_size),
        spread,
    )
    dual = max(
        rows.relative(rows.unsupported, cost_unit, y, slack, dual_size),
        columns.relative(sign, cost_unit, column_terms, slack, dual_size),
        columns.relative(stationarity, cost_unit, column_terms, slack, dual_size),
    )
    return PointErrors(
        objective, most(primal), most(dual), gap / unit, moved / unit, rows.errors, columns.errors
    )


def conflict_errors(
    model: Model, point: Solution, beyond_rounding: bool = False, most_unit: float = 1.0
) -> PointErrors:
    """For bounds that no point meets exactly, so that there is no objective value to miss.

    The gap and the effect are those of the problem whose bounds have moved to admit x.
    """
    if model.lifting:
        model, point = model.lifting.as_stated(model, point)[:2]
    x, Ax = point.x.copy(), np.empty(model.A.rows)
    if model.cones:
        x[model.cones.heads] += model.cones.deficits(x)
    model.A.multiply(x, Ax)
    admitting = replace(
        model,
        row_lower=np.minimum(model.row_lower, Ax),
        row_upper=np.maximum(model.row_upper, Ax),
        lower=np.minimum(model.lower, x),
        upper=np.maximum(model.upper, x),
    )
    given = point_errors(model, point, beyond_rounding, most_unit)
    moved = point_errors(admitting, point._replace(x=x), beyond_rounding, most_unit)
    return given._replace(gap=moved.gap, effect=moved.effect)


def settled_objective(model: Model, point: Solution) -> float:
    """The objective once x is moved onto the rows that it meets but for rounding, in a whole model.

    Where large terms cancel, that move is below the last digit of x, but not of the objective.
    """
    (x, y, _), n, terms = point, len(point.x), np.empty(model.A.rows)
    bounds = np.where(y > 0, model.row_lower, model.row_upper)
    excess = compensated_products(model.A.transpose(), x, -bounds)
    model.A.multiply_magnitudes(x, terms)
    held = np.abs(excess) <= CHECKS.proof_rounding * terms
    halves = compensated_products(model.Q, x / 2, np.zeros(n))
    places = np.array([0, 2 * n], np.int32), np.tile(np.arange(n, dtype=np.int32), 2)
    slopes = SparseMatrix(n, *places, np.concatenate((model.c, halves)))
    objective = compensated_products(slopes, x, np.array([model.offset]))[0]
    return float(objective - y[held] @ excess[held])


def with_reduced_costs(model: Model, point: Solution, columns: Mask) -> Solution:
    """With z = c + Qx - A'y in those of the columns that have a bound to take it."""
    (x, y, z), (Qx, Aty) = point, np.empty((2, len(point.x)))
    model.Q.multiply(x, Qx)
    model.A.multiply_transposed(y, Aty)
    costs = model.c + Qx - Aty
    taken = columns & np.isfinite(np.where(costs > 0, model.lower, model.upper))
    return Solution(x, y, np.where(taken, costs, z))


def objective_unit(model: Model) -> float:
    """1, or the largest entry of c and Q where that is less: a small objective still counts."""
    return min(model.ranks.max(largest(model.c, model.Q.data)), 1.0) or 1.0


def row_units(model: Model) -> Vector:
    """1, or the sum of a row's magnitudes where that is less: a row in small units still counts."""
    sums = np.empty(model.A.rows)
    model.A.multiply_magnitudes(filled(model.A.columns, 1.0), sums)
    cap_units(sums, CHECKS.empty_row)
    return sums


def _slackness(
    multipliers: Vector, values: Vector, terms: Vector, lower: Vector, upper: Vector
) -> float:
    """The sum of each multiplier times the distance from its bound, beyond the rounding of that."""
    distances = np.where(multipliers > 0, values - lower, upper - values)
    distances -= CHECKS.proof_rounding * np.abs(terms)
    return effect(multipliers, np.where((distances > 0) & (distances < np.inf), distances, 0.0))


def _rounding(terms: Vector | float, curvature_terms: Vector | float, size: float) -> Vector:
    linear = np.minimum(CHECKS.point_rounding * terms, CHECKS.most_rounding * size)
    curved = CHECKS.point_rounding * curvature_terms
    return linear + np.minimum(curved, CHECKS.most_curvature_rounding * size)
