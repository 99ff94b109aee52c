"""From the optimum that the loop found to an optimal basic solution of the model as given."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipm.arrays import Mask
from pipm.checks.certificates import Scales
from pipm.checks.claims import Claims
from pipm.errors import NumericalError
from pipm.kernels.runtime.deadline import Deadline
from pipm.model import Model, Solution
from pipm.result import SimplexBasis
from pipm.transform.scaling import scales
from pipm.vertex.interior import Interior
from pipm.vertex.pivoting import Pivoting
from pipm.vertex.pushing import Progress
from pipm.vertex.scaled_lp import ScaledLP
from pipm.vertex.tuning import VERTEX


class Vertex(NamedTuple):
    solution: Solution
    basis: SimplexBasis


class Crossover:
    """Pivots on the presolved model, whose basis postsolve carries back. Only if the result fails
    the final check does it go on pivoting on the model as given.
    """

    def __init__(self, claims: Claims, tol: float, deadline: Deadline, progress: Progress) -> None:
        self.claims, self.tol, self.deadline, self.progress = claims, tol, deadline, progress
        self.tolerance = min(VERTEX.loosest_tolerance, VERTEX.tolerance_margin * tol)
        self._lp: ScaledLP | None = None

    @property
    def pivots(self) -> int:
        return self._lp.tableau.pivots if self._lp else 0

    def find_vertex(self, interior: Interior) -> Vertex:
        """Raises `Stopped` at the deadline, and `NumericalError` if no vertex passes the check."""
        pivoting = self._pivoting(interior.model, interior.scales or scales(interior.model))
        pivoting.cross_over(interior.point)
        point, basic = pivoting.lp.solution(), pivoting.tableau.basic()
        if interior.presolved:
            point, basic = interior.presolved.restore_vertex(point, basic)
        if vertex := self._checked(point, basic):
            return vertex
        pivoting = self._pivoting(self._with_residue(), self.claims.scales)
        pivoting.cross_over(point, basic)
        while not (vertex := self._checked(pivoting.lp.solution(), pivoting.tableau.basic())):
            if pivoting.tolerance <= VERTEX.tightest_tolerance:
                raise NumericalError("no vertex met the tolerance")
            pivoting.tolerance *= VERTEX.tightening
            pivoting.clean_up()
        return vertex

    def _pivoting(self, model: Model, its_scales: Scales) -> Pivoting:
        lp = ScaledLP(model, its_scales, self.deadline)
        lp.tableau.pivots, self._lp = self.pivots, lp
        return Pivoting(lp, self.tolerance, self.progress)

    def _with_residue(self) -> Model:
        return replace(self.claims.cleaned, A=self.claims.given.A, c=self.claims.given.c)

    def _checked(self, point: Solution, basic: Mask) -> Vertex | None:
        vertex = as_vertex(self.claims.cleaned, point, basic)
        if vertex is None:
            return None
        for code, bound in ((-1, self.claims.given.lower), (1, self.claims.given.upper)):
            np.copyto(vertex.solution.x, bound, where=vertex.basis.columns == code)  # if crossed
        exact = self.claims.errors(vertex.solution).worst <= self.tol
        if exact or self.claims.errors(vertex.solution, beyond_rounding=True).worst <= self.tol:
            return vertex
        return None


def as_vertex(model: Model, point: Solution, basic: Mask) -> Vertex | None:
    """With exact bounds and zeros; None if a nonbasic variable is not within rounding of rest."""
    n, (activities, terms) = len(point.x), np.empty((2, len(point.y)))
    model.A.multiply(point.x, activities)
    model.A.multiply_magnitudes(point.x, terms)
    values, sizes = np.concatenate((point.x, activities)), np.concatenate((np.abs(point.x), terms))
    multipliers = np.where(basic, 0.0, np.concatenate((point.z, point.y)))
    lower = np.concatenate((model.lower, model.row_lower))
    upper = np.concatenate((model.upper, model.row_upper))
    at_lower = np.where(lower == upper, multipliers >= 0, values - lower <= upper - values)
    rest = np.where(at_lower, lower, upper)
    codes = np.where(at_lower, np.int8(-1), np.int8(1))
    free = np.isinf(rest)
    rest[free], codes[free] = 0.0, 2
    rest[basic], codes[basic] = values[basic], 0
    if not (np.abs(values - rest) <= VERTEX.at_bound * (1 + sizes)).all():
        return None
    solution = Solution(rest[:n], multipliers[n:], multipliers[:n])
    return Vertex(solution, SimplexBasis(codes[:n], codes[n:]))
