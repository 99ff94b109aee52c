"""`verify`: a recheck of any result against its problem."""

import math
from dataclasses import dataclass

import numpy as np

from pipm.arrays import Vector
from pipm.checks.certificates import (
    along,
    crossed_bounds,
    farkas_error,
    feasibility_error,
    ray_error,
    supported,
)
from pipm.checks.optimality import point_errors
from pipm.errors import InputError
from pipm.inputs.arguments import given_vector
from pipm.model import Model, Solution
from pipm.problem import Problem, as_model, column_name, row_name
from pipm.result import Result, Status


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
        if result.status == Status.INFEASIBLE:
            errors, rows, columns = _check_farkas(model, result)
        elif result.status == Status.UNBOUNDED:
            errors, rows, columns = _check_ray(model, result)
        else:
            errors, rows, columns = _check_point(model, result, -1.0 if problem.maximize else 1.0)
    return Report(
        all(error <= tol for error in errors.values()),
        errors,
        row_name(problem, int(rows.argmax())) if rows.any() else None,
        column_name(problem, int(columns.argmax())) if columns.any() else None,
    )


def _check_point(model: Model, result: Result, sense: float) -> Findings:
    x = given_vector("result.x", result.x, model.A.columns)
    y = given_vector("result.y", result.y, model.A.rows)
    z = given_vector("result.z", result.z, model.A.columns)
    found = point_errors(model, Solution(x, sense * y, sense * z))
    stated = abs(sense * result.objective - found.objective) / (1 + abs(found.objective))
    errors = {"primal": found.primal, "dual": found.dual, "gap": found.gap}
    errors["objective"] = math.inf if math.isnan(stated) else max(found.effect, stated)
    return errors, found.row_errors, found.column_errors


def _check_farkas(model: Model, result: Result) -> Findings:
    y = given_vector("result.certificate", result.certificate, model.A.rows)
    if (crossed := crossed_bounds(model)).any():
        return {"certificate": 0.0}, crossed[: len(y)], crossed[len(y) :]
    z = np.empty(model.A.columns)
    model.A.multiply_transposed(-y, z)
    return (
        {"certificate": farkas_error(model, y)},
        np.abs(y - supported(y, model.row_lower, model.row_upper)),
        np.abs(z - supported(z, model.lower, model.upper)),
    )


def _check_ray(model: Model, result: Result) -> Findings:
    ray = given_vector("result.certificate", result.certificate, model.A.columns)
    x = given_vector("result.x", result.x, model.A.columns)
    image = np.empty(model.A.rows)
    model.A.multiply(ray, image)
    return (
        {"certificate": ray_error(model, ray), "primal": feasibility_error(model, x)},
        np.abs(image - along(image, model.row_lower, model.row_upper)),
        np.abs(ray - along(ray, model.lower, model.upper)),
    )
