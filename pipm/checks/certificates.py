"""Proofs of infeasibility and of unboundedness, checked on the user's own problem.

Both kinds are a vector v with an image Mv. The entries of both may have certain signs only, and
a sum of terms, the margin, must be positive. A violation that rounding does not explain is
measured beside the margin, and also beside the terms of its own entry: the first alone would call
x >= 1e9 infeasible.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pipm.arrays import Mask, Vector
from pipm.checks.optimality import row_units
from pipm.checks.tuning import CHECKS
from pipm.kernels.sparse.vectors import largest
from pipm.model import Model, Solution
from pipm.operators.implicit import ImplicitMatrix, rounding_terms

Scales = tuple[Vector, Vector, float]  # of the rows, the columns and the objective


class Reading(NamedTuple):
    """What a vector does as a proof. Entries of the image that are only rounding count as zero."""

    own_strays: Vector  # the entries of v with a forbidden sign
    image: Vector
    strays: Vector  # those of the image
    terms: Vector  # |M| |v|
    rounding: Vector  # what the entries that count as zero may really be
    parts: Vector  # of the margin
    margin: float
    margin_terms: float


class Proof(ABC):
    """One kind of proof for one model."""

    def __init__(self, model: Model) -> None:
        self.model, self.ranks = model, model.ranks

    @abstractmethod
    def allowed(self, v: Vector) -> Vector:
        """v without the entries of a forbidden sign."""

    @abstractmethod
    def image(self, v: Vector, magnitudes: bool = False) -> Vector:
        """M v, or |M| |v|"""

    @abstractmethod
    def preimage(self, w: Vector) -> Vector:
        """M'w"""

    @abstractmethod
    def partners(self, scales: Scales) -> Vector:
        """The typical size of what multiplies each entry of the image in the proof's inequality."""

    @abstractmethod
    def _allowed_image(self, w: Vector) -> Vector: ...

    @abstractmethod
    def _parts(self, v: Vector, w: Vector) -> Vector: ...

    def read(self, v: Vector) -> Reading:
        w, terms = self.image(v), self.image(v, True)
        vanishes: Mask = (np.abs(w) <= CHECKS.proof_rounding * terms) & (terms < math.inf)
        rounding = np.where(vanishes, np.maximum(np.abs(w), math.ulp(1.0) * terms), 0.0)
        w[vanishes] = 0.0
        parts, total = self._parts(v, w), self.ranks.sum
        sums = total(float(parts.sum())), total(float(np.abs(parts).sum()))
        strays = w - self._allowed_image(w)
        return Reading(v - self.allowed(v), w, strays, terms, rounding, parts, *sums)

    def error(self, v: Vector, scales: Scales) -> float:
        """Zero if v is a proof for a matrix within rounding of the model's."""
        found = self.read(v)
        if not found.margin > CHECKS.least_margin * found.margin_terms:
            return math.inf
        strays = np.concatenate((found.own_strays, found.strays))
        sizes = np.minimum(np.concatenate((np.abs(v), found.terms)), found.margin)
        error = largest(strays[strays != 0] / sizes[strays != 0])
        # A huge part of v that M cancels, as with repeated rows, must not hide violations.
        doubt = largest(found.rounding * self.partners(scales)) / found.margin
        least = math.ulp(0.0) if strays.any() else 0.0
        return self.ranks.max(max(error, least, doubt if doubt > CHECKS.most_doubt else 0.0))

    def error_beside_margin(self, v: Vector) -> float:
        found = self.read(v)
        worst = self.ranks.max(largest(found.own_strays, found.strays))
        return worst / found.margin if found.margin > 0 else math.inf


class Farkas(Proof):
    """No x within its bounds has Ax within the row bounds.

    y and its image z = -A'y push on finite bounds only, with a positive sum of multiplier times
    bound, and z is in the cones. The parts are those of the rows and then of the columns.
    """

    def allowed(self, v: Vector) -> Vector:
        model = self.model
        y = supported(v, model.row_lower, model.row_upper)
        if model.lifting and model.cones:  # the rows of Gx + h are their own image
            w = y[model.lifting.rows :]
            z = np.pad(w, (model.lifting.columns, 0))
            model.cones.shrink(z, CHECKS.proof_rounding)
            w[:] = z[model.lifting.columns :]
        return y

    def image(self, v: Vector, magnitudes: bool = False) -> Vector:
        A, z = self.model.A, np.empty(self.model.A.columns)
        if magnitudes and isinstance(A, ImplicitMatrix):
            return rounding_terms(A.transpose(), v, *A.scales()[::-1])
        (A.multiply_magnitudes_transposed if magnitudes else A.multiply_transposed)(-v, z)
        return z

    def preimage(self, w: Vector) -> Vector:
        y = np.empty(self.model.A.rows)
        self.model.A.multiply(-w, y)
        return y

    def partners(self, scales: Scales) -> Vector:
        farthest = np.maximum(np.abs(self.model.lower), np.abs(self.model.upper))
        return np.minimum(scales[1], farthest)

    def pushed_bounds(self, v: Vector, w: Vector) -> Vector:
        """The bound that each multiplier pushes on, or 0 where that is absent."""
        model = self.model
        of_rows = np.where(v > 0, model.row_lower, model.row_upper)
        bounds = np.concatenate((of_rows, np.where(w > 0, model.lower, model.upper)))
        return np.where(np.isfinite(bounds), bounds, 0.0)

    def _allowed_image(self, w: Vector) -> Vector:
        z = supported(w, self.model.lower, self.model.upper)
        if cones := self.model.cones:
            z[cones.columns] = w[cones.columns]
            cones.shrink(z, CHECKS.proof_rounding)
        return z

    def _parts(self, v: Vector, w: Vector) -> Vector:
        return np.concatenate((v, w)) * self.pushed_bounds(v, w)


class Ray(Proof):
    """c'd < 0 and Qd = 0, and nothing runs into a bound or out of a cone.

    The image is Ad, then Qd.
    """

    def allowed(self, v: Vector) -> Vector:
        d = along(v, self.model.lower, self.model.upper)
        if self.model.cones:
            self.model.cones.shrink(d, CHECKS.proof_rounding)
        return d

    def image(self, v: Vector, magnitudes: bool = False) -> Vector:
        A, Q = self.model.A, self.model.Q
        w = np.empty(A.rows + Q.rows)
        for matrix, out in ((A, w[: A.rows]), (Q, w[A.rows :])):
            if magnitudes and isinstance(matrix, ImplicitMatrix):
                out[:] = rounding_terms(matrix, v, *matrix.scales())
            else:
                (matrix.multiply_magnitudes if magnitudes else matrix.multiply)(v, out)
        return w

    def preimage(self, w: Vector) -> Vector:
        A, (first, second) = self.model.A, np.empty((2, self.model.A.columns))
        A.multiply_transposed(w[: A.rows], first)
        self.model.Q.multiply(w[A.rows :], second)
        return first + second

    def partners(self, scales: Scales) -> Vector:
        rows, columns, cost = scales
        return np.concatenate((rows / cost, columns))

    def _allowed_image(self, w: Vector) -> Vector:
        model = self.model
        rows = along(w[: model.A.rows], model.row_lower, model.row_upper)
        return np.concatenate((rows, np.zeros(model.A.columns)))

    def _parts(self, v: Vector, w: Vector) -> Vector:
        return -self.model.c * v


def crossings(model: Model) -> Vector:
    """For the rows and then the columns, by how much the lower bound exceeds the upper."""
    lower = np.concatenate((model.row_lower, model.lower))
    upper = np.concatenate((model.row_upper, model.upper))
    return np.where((lower == np.inf) | (upper == -np.inf), np.inf, np.maximum(lower - upper, 0.0))


def feasibility_error(model: Model, x: Vector) -> float:
    """The worst violation of a constraint beyond rounding, over its unit plus its own value."""
    if model.lifting:
        point = Solution(x, np.zeros(model.A.rows), np.zeros(len(x)))
        model, (x, _, _) = model.lifting.as_stated(model, point)[:2]
    Ax, terms = np.empty((2, model.A.rows))
    model.A.multiply(x, Ax)
    model.A.multiply_magnitudes(x, terms)
    rows = np.maximum(model.row_lower - Ax, Ax - model.row_upper) - CHECKS.proof_rounding * terms
    columns = np.maximum(model.lower - x, x - model.upper)
    if model.cones:
        columns[model.cones.heads] = model.cones.deficits(x)
    units = np.minimum(CHECKS.local_slack * row_units(model), 1.0)
    errors = np.concatenate((rows / (units + np.abs(Ax)), columns / (1 + np.abs(x))))
    return model.ranks.max(largest(np.maximum(errors, 0.0)))


def along(direction: Vector, lower: Vector, upper: Vector) -> Vector:
    """The direction without the entries that run into a finite bound."""
    return np.where(np.isfinite(np.where(direction > 0, upper, lower)), 0.0, direction)


def supported(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The multipliers without those that push on an absent bound."""
    return np.where(np.isfinite(np.where(multipliers > 0, lower, upper)), multipliers, 0.0)
