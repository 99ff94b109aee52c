"""The sequence of attempts that leads to a status."""

import numpy as np

from pipm.checks.optimality import point_errors
from pipm.driver.attempt import Answer, Attempt
from pipm.driver.auxiliary import FeasibilitySearch, RaySearch, WithoutPenalties, unused_penalties
from pipm.driver.context import Context
from pipm.driver.tuning import DRIVER
from pipm.kernels.runtime.deadline import Stopped
from pipm.model import Model, Solution
from pipm.result import Status


def find_answer(model: Model, context: Context, start: Solution | None) -> Answer:
    """Solves the model; after a stall, tries other ways and looks for a proof."""
    presolve = context.options.presolve

    def attempt(with_presolve: bool, note: str) -> Answer:
        context.log.line(f"stalled; starting again {note}")
        later = Attempt(model, context, with_presolve).solve()
        return _better(model, answer, _confirmed(model, context, later))

    answer = _confirmed(model, context, Attempt(model, context, presolve).solve(start))
    try:
        if answer.stalled and start is not None:
            answer = attempt(presolve, "without the warm start")
        if answer.stalled:
            answer = _without_penalties(model, context, answer)
        if answer.stalled and _error(model, answer) > DRIVER.nearly_optimal:
            answer = _diagnose(model, context, answer)
        if answer.stalled and presolve:
            answer = attempt(False, "without presolve")
    except Stopped:
        return Answer(Status.TIME_LIMIT, answer.solution)
    return answer


def resting_point(model: Model) -> Solution:
    """The point to return where there is no iterate: 0, moved within the bounds."""
    x = np.minimum(np.maximum(model.lower, 0.0), model.upper)
    return Solution(np.where(np.isfinite(x), x, 0.0), np.zeros(model.A.rows), np.zeros(len(x)))


def _confirmed(model: Model, context: Context, answer: Answer) -> Answer:
    """A ray shows only that there is no optimum; `unbounded` also needs a feasible point."""
    return _diagnose(model, context, answer) if answer.status == Status.UNBOUNDED else answer


def _without_penalties(model: Model, context: Context, stalled: Answer) -> Answer:
    unused = unused_penalties(model, stalled.solution.x, context.options.tol)
    if not model.ranks.any(unused.any()):
        return stalled
    later = WithoutPenalties(model, unused, context).solve()
    return _better(model, stalled, _confirmed(model, context, later))


def _diagnose(model: Model, context: Context, stalled: Answer) -> Answer:
    """Looks for a Farkas vector, or for a feasible point and a ray, if `stalled` has none."""
    feasibility = FeasibilitySearch(model, context)
    status = feasibility.solve().status
    if feasibility.certificate is not None:
        return Answer(Status.INFEASIBLE, stalled.solution, feasibility.certificate)
    if feasibility.feasible_point is None:
        return Answer(status, stalled.solution)
    ray = stalled.certificate
    if ray is None:
        search = RaySearch(model, context)
        status, ray = search.solve().status, search.certificate
    if ray is None:
        return stalled if status == Status.OPTIMAL else Answer(status, stalled.solution)
    return Answer(Status.UNBOUNDED, stalled.solution._replace(x=feasibility.feasible_point), ray)


def _better(model: Model, earlier: Answer, later: Answer) -> Answer:
    """The later status, with the better point of the two unless the later one is final."""
    final = later.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
    if final or _error(model, later) < _error(model, earlier):
        return later
    return Answer(later.status, earlier.solution)


def _error(model: Model, answer: Answer) -> float:
    return point_errors(model, answer.solution).worst
