"""Proofs of infeasibility and of unboundedness, checked on the user's own problem.

A proof in floating point leaves small violations. Each must be small beside the proof's margin,
and also beside the terms whose sum it is: the first test alone would call x >= 1e9 infeasible.
"""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.vectors import dot, largest
from pipm.model import Model

# A proof's margin must be this far above the size of the terms that give it, times rounding.
LEAST_MARGIN = 1e-12
ROUNDING = 1e-14  # what a sum may be off by, relative to the magnitudes of its terms


def crossed_bounds(model: Model) -> Vector:
    """For the rows and then the columns, 1 where an interval is empty and 0 elsewhere."""
    lower = np.concatenate((model.row_lower, model.lower))
    upper = np.concatenate((model.row_upper, model.upper))
    return ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).astype(float)


def farkas_terms(model: Model, y: Vector) -> tuple[Vector, Vector]:
    """What each row's and each column's bound adds to the margin of the Farkas vector y."""
    z = np.empty(len(model.c))
    model.A.multiply_transposed(-y, z)
    return _support(y, model.row_lower, model.row_upper), _support(z, model.lower, model.upper)


def farkas_error(model: Model, y: Vector) -> float:
    """How far y is from showing that no x within its bounds has Ax within the row bounds.

    With z = -A'y, the proof is that y and z push on finite bounds only, with a positive sum of
    multiplier times bound.
    """
    parts = np.concatenate(farkas_terms(model, y))
    margin = model.ranks.sum(float(parts.sum()))
    if not margin > LEAST_MARGIN * model.ranks.sum(np.abs(parts).sum()):
        return math.inf
    z, terms = np.empty((2, len(model.c)))
    model.A.multiply_transposed(-y, z)
    model.A.multiply_magnitudes_transposed(y, terms)
    stray_y = np.abs(y - supported(y, model.row_lower, model.row_upper))
    stray_z = np.abs(z - supported(z, model.lower, model.upper))
    error = max(_relative(stray_z, terms, margin), _relative(stray_y, np.abs(y), margin))
    return model.ranks.max(error)


def ray_error(model: Model, ray: Vector) -> float:
    """How far the ray d is from c'd < 0 and Qd = 0 with no row or variable running into a bound."""
    descent = -model.ranks.sum(dot(model.c, ray))
    if not descent > LEAST_MARGIN * model.ranks.sum(dot(np.abs(model.c), np.abs(ray))):
        return math.inf
    Ad, row_terms = _product(model.A, ray)
    Qd, hessian_terms = _product(model.Q, ray)
    error = max(
        _relative(np.abs(Ad - along(Ad, model.row_lower, model.row_upper)), row_terms, descent),
        _relative(np.abs(Qd), hessian_terms, descent),
        _relative(np.abs(ray - along(ray, model.lower, model.upper)), np.abs(ray), descent),
    )
    return model.ranks.max(error)


def feasibility_error(model: Model, x: Vector) -> float:
    """The worst violation of a row or bound beyond rounding, over 1 + that one's own value."""
    Ax, terms = _product(model.A, x)
    rows = np.abs(Ax - np.clip(Ax, model.row_lower, model.row_upper)) - ROUNDING * terms
    columns = x - np.clip(x, model.lower, model.upper)
    error = largest(np.maximum(rows, 0.0) / (1 + np.abs(Ax)), columns / (1 + np.abs(x)))
    return model.ranks.max(error)


def along(direction: Vector, lower: Vector, upper: Vector) -> Vector:
    """The direction without the entries that run into a finite bound."""
    return np.where(np.isfinite(np.where(direction > 0, upper, lower)), 0.0, direction)


def supported(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The multipliers without those that push on an absent bound."""
    return np.where(np.isfinite(np.where(multipliers > 0, lower, upper)), multipliers, 0.0)


def _support(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    bound = np.where(multipliers > 0, lower, upper)
    return multipliers * np.where(np.isfinite(bound), bound, 0.0)


def _product(matrix: SparseMatrix, x: Vector) -> tuple[Vector, Vector]:
    image, terms = np.empty((2, matrix.rows))
    matrix.multiply(x, image)
    matrix.multiply_magnitudes(x, terms)
    return image, terms


def _relative(violations: Vector, terms: Vector, margin: float) -> float:
    violated = violations != 0
    return largest(violations[violated] / np.minimum(terms[violated], margin))
