"""pipm as a PuLP solver: `model.solve(pipm.interfaces.pulp.PIPM())`."""

from typing import Any

import numpy as np
import pulp

from pipm.interfaces.terms import bounds, matrix
from pipm.problem import Problem
from pipm.result import Result, Status
from pipm.solver import solve

STATUSES = {
    Status.OPTIMAL: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    Status.INFEASIBLE: (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    Status.UNBOUNDED: (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
STOPPED_SHORT = (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)


class PIPM(pulp.LpSolver):
    """`mip=False` relaxes integer variables; `options` are those of `pipm.solve`.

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
        return PIPM(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: pulp.LpProblem, **options: Any) -> int:
        if self.mip and lp.isMIP():
            raise pulp.PulpSolverError("pipm has no integer variables; mip=False relaxes them")
        if lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError("pipm has no special ordered sets")
        variables = lp.variables()
        held: Any = lp.constraints  # a dictionary until PuLP 3.3.1, a method after it
        constraints = held() if callable(held) else list(held.values())
        problem = _problem(lp, variables, constraints)
        defaults = {"verbose": bool(self.msg), "time_limit": self.timeLimit, "crossover": True}
        self.result = solve(problem, **(defaults | self.optionsDict | options))
        _load(self.result, problem, variables, constraints)
        lp.assignStatus(*STATUSES.get(self.result.status, STOPPED_SHORT))
        return lp.status


def _problem(lp: Any, variables: list[Any], constraints: list[Any]) -> Problem:
    column = {variable.name: j for j, variable in enumerate(variables)}
    if len(column) < len(variables):
        lp.checkDuplicateVars()
    c = np.zeros(len(variables))
    for variable, cost in lp.objective.items():
        c[column[variable.name]] = cost
    entries = [
        (i, column[variable.name], value)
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
        column_names=list(column),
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
