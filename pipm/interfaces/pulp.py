"""pipm as a PuLP solver: `model.solve(pipm.interfaces.pulp.PIPM())`.

Importing this module also makes `pulp.getSolver("PIPM")` work.
"""

import sys
from typing import Any

import numpy as np
import pulp

from pipm.errors import InputError, InputTypeError
from pipm.interfaces.logs import log_sent_to
from pipm.interfaces.terms import bounds, matrix, names
from pipm.problem import Problem
from pipm.result import Result, Status
from pipm.solver import solve

STATUSES = {
    Status.OPTIMAL: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    Status.INFEASIBLE: (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    Status.UNBOUNDED: (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
STOPPED_SHORT = (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)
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

    def actualSolve(self, lp: pulp.LpProblem, **options: Any) -> int:
        if self.mip and any(map(_needs_branching, lp.variables())):
            raise pulp.PulpSolverError("pipm has no integer variables; mip=False relaxes them")
        if lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError("pipm has no special ordered sets")
        defaults = {"time_limit": self.timeLimit, "crossover": True}
        try:
            self.result = _solve(lp, self.msg, defaults | self.optionsDict | options)
        except InputTypeError:
            raise
        except InputError as error:
            raise Refusal(str(error)) from None
        lp.assignStatus(*STATUSES.get(self.result.status, STOPPED_SHORT))
        return lp.status


# PuLP has no call for this. Its `getSolver` functions look for a name in this list.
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
    column = {variable.hash: j for j, variable in enumerate(variables)}
    c = np.zeros(len(variables))
    for variable, cost in lp.objective.items():
        c[column[variable.hash]] = cost
    entries = [
        (i, column[variable.hash], value)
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
    for variable, value, cost in zip(variables, result.x.tolist(), result.z.tolist(), strict=True):
        variable.varValue, variable.dj = (value, cost) if has_point else (None, None)
    activities = (problem.A @ result.x).tolist()
    for constraint, dual, activity in zip(constraints, result.y.tolist(), activities, strict=True):
        slack = -constraint.constant - activity
        constraint.pi, constraint.slack = (dual, slack) if has_point else (None, None)
