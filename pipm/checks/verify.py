"""`verify`: a recheck of any result against its problem."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipm.arrays import Vector
from pipm.checks.certificates import Farkas, Ray, crossings, feasibility_error
from pipm.checks.claims import Claims
from pipm.checks.optimality import objective_unit
from pipm.errors import InputError
from pipm.inputs.arguments import given_vector
from pipm.model import Solution
from pipm.problem import Problem, as_model, column_name, row_name
from pipm.result import Result, Status
from pipm.transform.residue import without_residue


@dataclass(frozen=True, slots=True)
class Report:
    """True if the result's point is optimal, or its certificate a proof, within the tolerance."""

    ok: bool
    errors: dict[str, float]  # relative, by name
    worst_row: str | None  # None where no row has an error
    worst_column: str | None

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        lines = ["verified" if self.ok else "not verified"]
        lines += [f"{name:14}{error:.1e}" for name, error in self.errors.items()]
        places = {"worst row": self.worst_row, "worst column": self.worst_column}
        lines += [f"{title:14}{name}" for title, name in places.items() if name is not None]
        return "\n".join(lines)


Findings = tuple[dict[str, float], Vector, Vector]  # the errors, and their rows and columns


def verify(problem: Problem, result: Result, tol: float = 1e-8) -> Report:
    """Rechecks the certificate of an infeasible or unbounded result, or else the point."""
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise InputError("verify takes a pipm.Problem and a pipm.Result")
    model = as_model(problem)
    with np.errstate(all="ignore"):
        claims = Claims(model, model if result.certificate is None else without_residue(model))
        if result.status == Status.INFEASIBLE:
            errors, rows, columns = _check_farkas(claims, result)
        elif result.status == Status.UNBOUNDED:
            errors, rows, columns = _check_ray(claims, result)
        else:
            errors, rows, columns = _check_point(claims, result, -1.0 if problem.maximize else 1.0)
    return Report(
        all(error <= tol for error in errors.values()),
        errors,
        row_name(problem, int(rows.argmax())) if rows.any() else None,
        column_name(problem, int(columns.argmax())) if columns.any() else None,
    )


def _check_point(claims: Claims, result: Result, sense: float) -> Findings:
    model = claims.given
    x = given_vector("result.x", result.x, model.A.columns)
    y = given_vector("result.y", result.y, model.A.rows)
    z = given_vector("result.z", result.z, model.A.columns)
    conflicting = bool(crossings(model).any())
    if result.certificate is not None and not conflicting:
        farkas = given_vector("result.certificate", result.certificate, model.A.rows)
        conflicting = not Farkas(claims.cleaned).error(farkas, claims.scales)
    point = Solution(x, sense * y, sense * z)
    found = replace(claims, conflicting=conflicting).errors(point, beyond_rounding=True)
    unit = objective_unit(model) + abs(found.objective)
    stated = abs(sense * result.objective - found.objective) / unit
    errors = {"primal": found.primal, "dual": found.dual, "gap": found.gap}
    errors["objective"] = math.inf if math.isnan(stated) else max(found.effect, stated)
    return errors, found.row_errors, found.column_errors


def _check_farkas(claims: Claims, result: Result) -> Findings:
    y = given_vector("result.certificate", result.certificate, claims.given.A.rows)
    if (crossed := crossings(claims.given)).any():
        return {"certificate": 0.0}, crossed[: len(y)], crossed[len(y) :]
    found = Farkas(claims.cleaned).read(y)
    errors = {"certificate": claims.proof_error(Farkas, y)}
    return errors, np.abs(found.own_strays), np.abs(found.strays)


def _check_ray(claims: Claims, result: Result) -> Findings:
    model = claims.given
    ray = given_vector("result.certificate", result.certificate, model.A.columns)
    x = given_vector("result.x", result.x, model.A.columns)
    found = Ray(claims.cleaned).read(ray)
    errors = {"certificate": claims.proof_error(Ray, ray), "primal": feasibility_error(model, x)}
    return errors, np.abs(found.strays[: model.A.rows]), np.abs(found.own_strays)
