"""Checks of an answer against the user's own problem, which share nothing with the loop."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipm.arrays import Mask, Vector
from pipm.checks.tuning import CHECKS
from pipm.kernels.checks.errors import Measures, check_columns, check_rows
from pipm.kernels.checks.intervals import cap_units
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
    total, most = model.ranks.sum, model.ranks.max
    # This runs beside the loop and its factor, where each vector adds to the peak of memory.
    Ax, Qx, Aty = np.empty(len(y)), np.empty(len(x)), np.empty(len(x))
    model.A.multiply(x, Ax)
    model.A.multiply_transposed(y, Aty)
    model.Q.multiply(x, Qx)
    linear, quadratic = total(dot(model.c, x)), total(dot(x, Qx))
    objective, cost_unit = linear + quadratic / 2 + model.offset, objective_unit(model)
    unit = min(cost_unit, most_unit) + min(abs(objective), abs(objective - model.offset))
    primal_size = 1 + most(largest(Ax, x))
    dual_size = cost_unit + most(largest(model.c, Qx, Aty, z))
    measures = Measures(primal_size, dual_size, cost_unit, beyond_rounding, CHECKS)
    reach, shift, bending = x, 0.0, None  # how far the optimum may be
    if origin is not None:
        reach, shift = x - origin, dot(model.c + Qx - Aty - z, origin)
    if beyond_rounding:
        model.Q.multiply_magnitudes(x, bending := np.empty(len(x)))
        bending += 0.0 if row_bending is None else row_bending
    model.A.multiply_magnitudes_transposed(y, column_errors := np.empty(len(x)))
    columns = check_columns(model, point, reach, Qx, Aty, bending, column_errors, measures)
    del Qx, Aty, bending
    units = row_units(model)
    model.A.multiply_magnitudes(x, row_errors := np.empty(len(y)))
    rows = check_rows(model, Ax, y, units, row_errors, measures)

    support = total(rows.support + columns.support) + shift
    primal_effect = total(rows.outside_effect + columns.outside_effect)
    dual_effect = total(rows.sign_effect + columns.sign_effect + columns.residual_effect)
    gap, moved = abs(linear + quadratic - support), max(primal_effect, dual_effect)
    # Rows that each miss by little may miss by much once their multipliers add them up.
    spread = 0.0
    if primal_effect:
        terms = total(rows.support_terms + columns.support_terms) + most(largest(y, z))
        spread = primal_effect / (CHECKS.spread_slack * terms)
    if beyond_rounding:
        excused = measures.rounding(total(columns.term_effect), total(columns.bending_effect), unit)
        spread *= max(1 - excused / primal_effect, 0.0) if primal_effect else 0.0
        # Slackness cancels nothing, and a tolerance below the last digit stays out of reach.
        raw, digit = np.array([gap, moved]), math.ulp(1.0) * unit
        slackness = total(rows.slackness + columns.slackness)
        slackness -= CHECKS.unresolved * measures.rounding(0, total(columns.bending_effect), unit)
        least = np.minimum(raw, [max(slackness, digit), digit])
        gap, moved = np.maximum(raw - excused, least).tolist()
    primal = most(max(rows.primal, columns.primal, spread))
    dual = most(max(rows.dual, columns.dual))
    return PointErrors(objective, primal, dual, gap / unit, moved / unit, row_errors, column_errors)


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
    x, y, z = point
    model.Q.multiply(x, costs := np.empty(len(x)))
    model.A.multiply_transposed(y, Aty := np.empty(len(x)))
    costs += model.c
    costs -= Aty
    taken = columns & np.where(costs > 0, np.isfinite(model.lower), np.isfinite(model.upper))
    np.copyto(costs, z, where=~taken)
    return Solution(x, y, costs)


def objective_unit(model: Model) -> float:
    """1, or the largest entry of c and Q where that is less: a small objective still counts."""
    return min(model.ranks.max(largest(model.c, model.Q.data)), 1.0) or 1.0


def row_units(model: Model) -> Vector:
    """1, or the sum of a row's magnitudes where that is less: a row in small units still counts."""
    sums = np.empty(model.A.rows)
    model.A.multiply_magnitudes(filled(model.A.columns, 1.0), sums)
    cap_units(sums, CHECKS.empty_row)
    return sums
