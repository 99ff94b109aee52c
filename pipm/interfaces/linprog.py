"""`scipy.optimize.linprog`, solved by pipm."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pipm.arrays import Vector
from pipm.errors import InputError
from pipm.inputs.validation import real_array
from pipm.interfaces.blocks import block, stacked, vector
from pipm.problem import Problem
from pipm.result import Iteration, Result, Status
from pipm.solver import solve

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

STATUS_CODES = {
    Status.OPTIMAL: 0,
    Status.ITERATION_LIMIT: 1,
    Status.TIME_LIMIT: 1,
    Status.INTERRUPTED: 1,
    Status.INFEASIBLE: 2,
    Status.UNBOUNDED: 3,
    Status.NUMERICAL_ERROR: 4,
}
SCIPY_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
RENAMED_OPTIONS = {"maxiter": "max_iterations", "disp": "verbose"}
TOLERANCES = (
    "tol",
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "ipm_optimality_tolerance",
)
OWN_OPTIONS = (
    *RENAMED_OPTIONS.values(),
    "presolve",
    "time_limit",
    "threads",
    "variant",
    "memory_limit",
    "crossover",
)


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "auto",
    callback: Callable[[OptimizeResult], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> OptimizeResult:
    """Minimizes c'x subject to A_ub x <= b_ub, A_eq x = b_eq and `bounds`.

    The arguments, the result and its status codes are those of `scipy.optimize.linprog`.
    `method` is one of pipm's; the name of a SciPy method means "auto". `x0` is a warm start.
    The answer is a vertex, unless the option `crossover` is False.
    """
    if integrality is not None and np.any(integrality):
        raise InputError("pipm has no integer variables; drop `integrality` to relax them")
    c = vector(c, "c")
    equal = block(A_eq, b_eq, len(c), ("A_eq", "b_eq"))
    at_most = block(A_ub, b_ub, len(c), ("A_ub", "b_ub"))
    problem = stacked(c, equal, at_most, *_bounds(bounds, len(c)))
    result = solve(
        problem,
        method="auto" if str(method).lower() in SCIPY_METHODS else method,
        warm_start=None if x0 is None else (vector(x0, "x0"), None, None),
        callback=None if callback is None else _reporting_to(callback),
        **_options(options or {}),
    )
    return _scipy_result(problem, result, equalities=len(equal.rhs))


def _bounds(bounds: Any, columns: int) -> tuple[Vector, Vector]:
    """One pair for all variables, a pair for each, or a `Bounds`; None is no bound."""
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = real_array([] if bounds is None else bounds, "bounds")
    if pairs.size == 0:
        pairs = np.array([0, np.inf])
    if pairs.size == 2:
        pairs = np.tile(pairs.ravel(), (columns, 1))
    if pairs.shape != (columns, 2):
        raise InputError(
            f"bounds must be one (lower, upper) pair or {columns}, not of shape {pairs.shape}"
        )
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lower, upper


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    from scipy.optimize import OptimizeWarning

    options = {RENAMED_OPTIONS.get(key, key): value for key, value in given.items()}
    unknown = [key for key in options if key not in OWN_OPTIONS + TOLERANCES]
    if unknown:
        warnings.warn(f"pipm ignores the options {unknown}", OptimizeWarning, stacklevel=3)
    known = {key: options[key] for key in OWN_OPTIONS if options.get(key) is not None}
    known.setdefault("crossover", True)
    tolerances = [options[key] for key in TOLERANCES if options.get(key) is not None]
    return (known | {"tol": min(tolerances)}) if tolerances else known


def _reporting_to(callback: Callable[[OptimizeResult], object]) -> Callable[[Iteration], None]:
    from scipy.optimize import OptimizeResult

    def report(point: Iteration) -> None:
        progress = {"nit": point.number, "fun": point.primal_objective, "phase": 1}
        callback(OptimizeResult(progress, status=0, success=False, message=""))

    return report


def _scipy_result(problem: Problem, result: Result, equalities: int) -> OptimizeResult:
    from scipy.optimize import OptimizeResult

    con, slack = np.split(problem.row_upper - problem.A @ result.x, [equalities])
    sensitivities = {
        "eqlin": (con, result.y[:equalities]),
        "ineqlin": (slack, result.y[equalities:]),
        "lower": (result.x - problem.lower, np.maximum(result.z, 0)),
        "upper": (problem.upper - result.x, np.minimum(result.z, 0)),
    }
    point = {"x": result.x, "fun": result.objective, "slack": slack, "con": con}
    has_point = result.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
    answer = OptimizeResult(
        point if has_point else dict.fromkeys(point),
        status=STATUS_CODES[result.status],
        success=result.status == Status.OPTIMAL,
        message=f"{result.status}: {result.message}",
        nit=result.iterations,
        crossover_nit=result.pivots,
    )
    for name, pair in sensitivities.items():
        residual, marginals = pair if has_point else (None, None)
        answer[name] = OptimizeResult(residual=residual, marginals=marginals)
    return answer
