"""From the multipliers of a vertex to the sides that they prove to be in conflict."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipm.arrays import Mask, Vector
from pipm.checks.certificates import Farkas
from pipm.checks.claims import Claims
from pipm.conflict.signs import Signs
from pipm.conflict.tuning import CONFLICT
from pipm.driver.sharpening import sharpened
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.vectors import largest
from pipm.kernels.vertex.implied_bounds import ImpliedBounds
from pipm.model import Model


class Finding(NamedTuple):
    """Sides that cannot hold together, and those of them that are known to be needed."""

    sides: Mask
    needed: Mask
    beyond_rounding: bool = False  # whether some have multipliers too small for a basis to show

    @property
    def doubtful(self) -> Mask:
        return self.sides & ~self.needed


class Proofs:
    """Sides are masks, as `ViolationLP` has them."""

    def __init__(self, claims: Claims, tol: float, deadline: Deadline) -> None:
        self.claims, self.tol, self.deadline = claims, tol, deadline
        self.model, self.farkas = claims.cleaned, Farkas(claims.cleaned)
        self.signs = Signs(self.model.A)

    def crossing(self) -> Mask | None:
        """Sides that imply a lower bound above an upper one, even with `tol` to spare."""
        if self.claims.has_residue:  # a proof has to hold with it and without
            return None
        m, bounds = self.model.A.rows, bounds_of(self.model)
        spare = self.tol * (1 + np.abs(bounds[:, m:]))
        bounds[:, m:] += spare * [[-1], [1]]
        implied = ImpliedBounds(self.model.A, bounds, self.tol)
        if implied.crossed < 0:
            return None
        sides = np.zeros(bounds.shape, bool)
        sides[:, m + implied.crossed] = True
        return implied.explained(sides)

    def finding(self, y: Vector, within: Mask) -> Finding | None:
        """What y proves among these sides, without its rounding errors."""
        sizes, completed = np.abs(y / self.claims.scales[0]), None
        for level in CONFLICT.noise_levels:
            vector = self.farkas.allowed(np.where(sizes > level * largest(sizes), y, 0.0))
            if self.claims.proof_error(Farkas, vector):
                completed = completed or self._completed(vector, within)
                if completed and not completed.doubtful.any():
                    break
                vector = sharpened(self.farkas, vector, self.deadline)
                if self.claims.proof_error(Farkas, vector):
                    continue
            if (self.support(vector) & ~within).any():
                return completed or self._completed(vector, within)
            return self._finding(self.support(vector), vector)
        return completed

    def support(self, y: Vector) -> Mask:
        multipliers = self._multipliers(y)
        return np.array([multipliers > 0, multipliers < 0])

    def by_signs(self, sides: Mask) -> Finding:
        """For sides that come from no vertex."""
        return Finding(sides, sides & self.signs.all_needed(sides))

    def widened(self, found: Finding) -> Finding:
        """With all that the needed sides cannot do without."""
        if not found.doubtful.any():
            return found
        return found._replace(needed=self.signs.needed_with(found.sides, found.needed))

    def _completed(self, y: Vector, within: Mask) -> Finding | None:
        """Where a chain's multipliers fall below rounding, y breaks off and pushes on an absent
        bound. The rest of the chain implies one, and the push is so weak that almost any does."""
        bounds = np.where(within, bounds_of(self.model), [[-np.inf], [np.inf]])
        implied = ImpliedBounds(self.model.A, bounds, 0.0)
        claims = self.claims
        given, cleaned = (_with_bounds(m, implied.bounds) for m in (claims.given, claims.cleaned))
        bounded = Claims(given, cleaned)
        bounded.scales = claims.scales
        if bounded.proof_error(Farkas, y):
            return None
        return self._finding(implied.explained(self.support(y)), y)._replace(beyond_rounding=True)

    def _finding(self, sides: Mask, y: Vector) -> Finding:
        rows, columns, _ = self.claims.scales
        sizes = np.abs(self._multipliers(y)) * np.concatenate((1 / rows, columns))
        large = self.support(y) & (sizes >= CONFLICT.doubtful * largest(sizes))
        return self.widened(Finding(sides, sides & large))

    def _multipliers(self, y: Vector) -> Vector:
        return np.concatenate((y, self.farkas.read(y).image))


def bounds_of(model: Model) -> Vector:
    lower = np.concatenate((model.row_lower, model.lower))
    return np.array([lower, np.concatenate((model.row_upper, model.upper))])


def _with_bounds(model: Model, bounds: Vector) -> Model:
    (row_lower, row_upper), (lower, upper) = np.split(bounds, [model.A.rows], axis=1)
    return replace(model, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)
