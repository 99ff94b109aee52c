"""`verify`: a recheck of any result against its problem."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipm.arrays import Vector
from pipm.checks.certificates import Farkas, Ray, crossings, feasibility_error
from pipm.checks.claims import Claims
from pipm.checks.optimality import objective_unit, settled_objective
from pipm.errors import InputError
from pipm.inputs.arguments import given_point, given_vector
from pipm.model import Model, own_shape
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
        # A proof may hold without the residue in A and c, or else for the data as they are.
        cleaned = (
            model if result.certificate is None or model.is_matrix_free else without_residue(model)
        )
        for claims in (Claims(model, cleaned), Claims(model, model)):
            errors, rows, columns = _findings(claims, result, -1.0 if problem.maximize else 1.0)
            ok = all(error <= tol for error in errors.values())
            if ok or not claims.has_residue:
                break
    return Report(ok, errors, *_worst_places(problem, model, rows, columns))


def _findings(claims: Claims, result: Result, sense: float) -> Findings:
    if result.status == Status.INFEASIBLE:
        return _check_farkas(claims, result)
    if result.status == Status.UNBOUNDED:
        return _check_ray(claims, result)
    return _check_point(claims, result, sense)


def _worst_places(
    problem: Problem, model: Model, rows: Vector, columns: Vector
) -> tuple[str | None, str | None]:
    """A cone counts as a row."""
    (m, n), row = own_shape(model), None
    if model.lifting:
        rows = np.pad(rows, (0, model.A.rows - len(rows)))
        rows[m:] = np.maximum(rows[m:], np.pad(columns, (0, model.A.columns))[n:][: len(rows) - m])
    if rows.any():
        i: int | None = int(rows.argmax())
        if model.lifting and rows.argmax() >= m:
            cone = int(np.searchsorted(model.lifting.sizes.cumsum(), rows.argmax() - m, "right"))
            i, row = model.lifting.origin(cone), f"cone {cone}"
        row = row if i is None else row_name(problem, i)
    return row, column_name(problem, int(columns[:n].argmax())) if columns[:n].any() else None


def _check_point(claims: Claims, result: Result, sense: float) -> Findings:
    model = claims.given
    parts = result.x, result.y, result.z, result.w, result.row_w
    point = given_point(parts, "result.", model, sense)
    conflicting = bool(crossings(model).any())
    if result.certificate is not None and not conflicting:
        farkas = given_vector("result.certificate", result.certificate, model.A.rows)
        conflicting = not Farkas(claims.cleaned).error(farkas, claims.scales)
    found = replace(claims, conflicting=conflicting).errors(point, beyond_rounding=True)
    unit = objective_unit(model) + abs(found.objective)
    stated = abs(sense * result.objective - found.objective) / unit
    if stated and not (model.lifting or model.is_matrix_free):
        stated = min(stated, abs(sense * result.objective - settled_objective(model, point)) / unit)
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
    ray = given_vector("result.certificate", result.certificate, own_shape(model)[1])
    x = given_point((result.x, None, None), "result.", model, 1.0).x
    if model.lifting:  # what leaves a cone shows in its rows, where rounding is allowed for
        own, ray = ray, Ray(model).allowed(model.lifting.lifted_ray(model, ray))
        ray[: len(own)] = own
    found = Ray(claims.cleaned).read(ray)
    errors = {"certificate": claims.proof_error(Ray, ray), "primal": feasibility_error(model, x)}
    return errors, np.abs(found.strays[: model.A.rows]), np.abs(found.own_strays)
