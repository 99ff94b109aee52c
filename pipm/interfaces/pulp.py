"""pipm as a PuLP solver: `model.solve(pipm.interfaces.pulp.PIPM())`.

Importing this module also makes `pulp.getSolver("PIPM")` work.
"""

import sys
from operator import attrgetter
from typing import Any

import numpy as np
import pulp

from pipm.errors import InputError, InputTypeError
from pipm.interfaces.logs import log_sent_to
from pipm.interfaces.terms import bounds, matrix, names
from pipm.problem import Problem
from pipm.result import Result, Status
from pipm.solver import solve

# PuLP 4 keeps the model in compiled code, and has a solve return its statistics.
HAS_STATISTICS = hasattr(pulp, "LpSolveStatus")
STATUSES = {
    Status.OPTIMAL: "Optimal",
    Status.INFEASIBLE: "Infeasible",
    Status.UNBOUNDED: "Unbounded",
    Status.ITERATION_LIMIT: "IterationLimit",
    Status.TIME_LIMIT: "TimeLimit",
    Status.INTERRUPTED: "Interrupted",
    Status.NUMERICAL_ERROR: "NumericalError",
}
# PuLP's options for branching and for its other solvers' files, which mean nothing here.
IGNORED_OPTIONS = ("gapRel", "gapAbs", "maxNodes", "keepFiles")


class Refusal(InputError, pulp.PulpSolverError):
    """A model or an option's value that pipm refuses, as the exception that PuLP's users catch."""


class PIPM(pulp.LpSolver):
    """`mip=False` relaxes integer variables; `options` are those of `pipm.solve`, and PuLP's
    `warmStart` and `logPath`.

    `crossover` is on unless it is turned off. After a solve, `result` holds pipm's own Result.
    """

    name = "PIPM"

    def __init__(
        self, mip: bool = True, msg: bool = True, timeLimit: float | None = None, **options: Any
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> "PIPM":
        return PIPM(self.mip, self.msg, self.timeLimit, options=self.options, **self.optionsDict)

    def actualSolve(self, lp: pulp.LpProblem, **options: Any) -> Any:
        start = pulp.apis.core.clocks() if HAS_STATISTICS else None
        if self.mip and any(map(_needs_branching, lp.variables())):
            raise pulp.PulpSolverError("pipm has no integer variables; mip=False relaxes them")
        if lp.has_sos() if HAS_STATISTICS else lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError("pipm has no special ordered sets")
        defaults = {"time_limit": self.timeLimit, "crossover": True}
        try:
            self.result = _solve(lp, self.msg, defaults | self.optionsDict | options)
        except InputTypeError:
            raise
        except InputError as error:
            raise Refusal(str(error)) from None
        status = STATUSES[self.result.status]
        if HAS_STATISTICS:
            return self.buildStats(lp, pulp.LpSolveStatus[status], status == "Optimal", start=start)
        lp.assignStatus(  # PuLP 3 has one status for all ways to stop short
            getattr(pulp, f"LpStatus{status}", pulp.LpStatusNotSolved),
            getattr(pulp, f"LpSolution{status}", pulp.LpSolutionNoSolutionFound),
        )
        return lp.status


if hasattr(pulp.apis, "addSolver"):
    pulp.apis.addSolver(PIPM)
else:  # the list in which the `getSolver` functions look for a name
    getattr(pulp.apis, "_all_solvers", []).append(PIPM)


def _needs_branching(variable: Any) -> bool:
    fixed = variable.lowBound is not None and variable.lowBound == variable.upBound
    return variable.cat == pulp.LpInteger and not (fixed and variable.lowBound % 1 == 0)


def _solve(lp: Any, msg: bool, given: dict[str, Any]) -> Result:
    variables = lp.variables()
    held: Any = lp.constraints  # a dictionary until PuLP 3.3.1, a method after it
    constraints = held() if callable(held) else list(held.values())
    problem = _problem(lp, variables, constraints)
    options = {name: value for name, value in given.items() if name not in IGNORED_OPTIONS}
    if options.pop("warmStart", False):
        options["warm_start"] = ([variable.varValue or 0.0 for variable in variables], None, None)
    shown = [sys.stdout] if options.pop("verbose", msg) else []
    with log_sent_to(shown, options.pop("logPath", None)) as verbose:
        result = solve(problem, verbose=verbose, **options)
    _load(result, problem, variables, constraints)
    return result


def _problem(lp: Any, variables: list[Any], constraints: list[Any]) -> Problem:
    key = attrgetter("id" if HAS_STATISTICS else "hash")
    column = {key(variable): j for j, variable in enumerate(variables)}
    c = np.zeros(len(variables))
    for variable, cost in lp.objective.items():
        c[column[key(variable)]] = cost
    entries = [
        (i, column[key(variable)], value)
        for i, constraint in enumerate(constraints)
        for variable, value in constraint.items()
    ]
    return Problem(
        c,
        A=matrix(entries, (len(constraints), len(variables))),
        row_lower=bounds((constraint.getLb() for constraint in constraints), -np.inf),
        row_upper=bounds((constraint.getUb() for constraint in constraints), np.inf),
        lower=bounds((variable.lowBound for variable in variables), -np.inf),
        upper=bounds((variable.upBound for variable in variables), np.inf),
        offset=lp.objective.constant,
        maximize=lp.sense == pulp.LpMaximize,
        row_names=[constraint.name or f"_C{i + 1}" for i, constraint in enumerate(constraints)],
        column_names=names(variables),
    )


def _load(result: Result, problem: Problem, variables: list[Any], constraints: list[Any]) -> None:
    """Sets values, reduced costs, duals and slacks, or clears those of an earlier solve."""
    has_point = result.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
    absent = np.nan if HAS_STATISTICS else None  # PuLP 4 ignores None, but for a variable's value
    for variable, value, cost in zip(variables, result.x.tolist(), result.z.tolist(), strict=True):
        variable.varValue, variable.dj = (value, cost) if has_point else (None, absent)
    activities = (problem.A @ result.x).tolist()
    for constraint, dual, activity in zip(constraints, result.y.tolist(), activities, strict=True):
        slack = -constraint.constant - activity
        constraint.pi, constraint.slack = (dual, slack) if has_point else (absent, absent)
