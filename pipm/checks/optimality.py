"""Checks of an answer against the user's own problem, which share nothing with the loop."""

from dataclasses import dataclass

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.checks.intervals import interval_errors, relative_errors
from pipm.kernels.sparse.vectors import dot, largest
from pipm.model import Model, Solution

LOCAL_SLACK = 1e3  # an error may be this many times the tolerance beside its own terms


@dataclass(frozen=True, slots=True)
class PointErrors:
    """Relative errors in the optimality conditions.

    primal: the largest violation of a row or bound, over 1 + max(|Ax|, |x|).
    dual: the largest entry of c + Qx - A'y - z, or multiplier of the wrong sign, over
        1 + max(|c|, |Qx|, |A'y|, |z|).
    gap: between the primal and dual objectives, over 1 + |objective|, taken with or without its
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
        return largest(np.array([self.primal, self.dual, self.gap, self.effect]))


def point_errors(model: Model, point: Solution) -> PointErrors:
    x, y, z = point
    total, most = model.ranks.sum, model.ranks.max
    Ax, row_outside, row_sign, row_terms, row_errors = np.zeros((5, len(y)))
    Qx, Aty, outside, sign, column_terms, column_errors = np.zeros((6, len(x)))
    model.A.multiply(x, Ax)
    model.A.multiply_transposed(y, Aty)
    model.Q.multiply(x, Qx)
    rows = interval_errors(Ax, y, model.row_lower, model.row_upper, row_outside, row_sign)
    columns = interval_errors(x, z, model.lower, model.upper, outside, sign)
    support, primal_effect, dual_effect = (total(a + b) for a, b in zip(rows, columns, strict=True))
    stationarity = np.abs(model.c + Qx - Aty - z)
    dual_effect += total(dot(stationarity, np.abs(x)))
    linear, quadratic = total(dot(model.c, x)), total(dot(x, Qx))
    objective = linear + quadratic / 2 + model.offset
    unit = 1 + min(abs(objective), abs(objective - model.offset))
    primal_size, dual_size = 1 + most(largest(Ax, x)), 1 + most(largest(model.c, Qx, Aty, z))
    # One huge entry elsewhere must not excuse an error, so each has its own terms as a measure too.
    model.A.multiply_magnitudes(x, row_terms)
    model.A.multiply_magnitudes_transposed(y, column_terms)
    column_terms += np.abs(model.c) + np.abs(Qx)
    primal = max(
        relative_errors(row_outside, row_terms, LOCAL_SLACK, primal_size, row_errors),
        relative_errors(outside, x, LOCAL_SLACK, primal_size, column_errors),
    )
    dual = max(
        relative_errors(row_sign, y, LOCAL_SLACK, dual_size, row_errors),
        relative_errors(sign, column_terms, LOCAL_SLACK, dual_size, column_errors),
        relative_errors(stationarity, column_terms, LOCAL_SLACK, dual_size, column_errors),
    )
    gap, effect = abs(linear + quadratic - support) / unit, max(primal_effect, dual_effect) / unit
    return PointErrors(objective, most(primal), most(dual), gap, effect, row_errors, column_errors)
