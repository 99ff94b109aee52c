"""Infeasibility and unboundedness that show in the presolved model, without an iteration."""

import numpy as np

from pipm.checks.certificates import along, feasibility_error
from pipm.driver.attempt import Answer, Attempt
from pipm.driver.slight_conflicts import may_be_slight
from pipm.kernels.sparse.activity import unreachable_row
from pipm.model import Model, Solution
from pipm.ranks import ONE_PROCESS
from pipm.result import Status


def evident_answer(attempt: Attempt) -> Answer | None:
    """Its certificate passes the same check as one of the loop's. None leaves it to the loop."""
    reduced = attempt.form.model
    if reduced.ranks is not ONE_PROCESS or not attempt.size:
        return None
    answer = _conflict(attempt, reduced) if reduced.A.rows else _descent(attempt, reduced)
    attempt.certificate = None  # one that is not used must not end up with the loop's answer
    return answer


def resting_point(model: Model) -> Solution:
    """The point to return where there is no iterate: 0, moved within the bounds."""
    x = np.minimum(np.maximum(model.lower, 0.0), model.upper)
    return Solution(np.where(np.isfinite(x), x, 0.0), np.zeros(model.A.rows), np.zeros(len(x)))


def _conflict(attempt: Attempt, reduced: Model) -> Answer | None:
    """A row that the bounds of its columns keep from holding."""
    y = unreachable_row(reduced, attempt.tol)
    if y is None:
        return None
    attempt.finds_farkas(attempt.form.scale(resting_point(reduced)._replace(y=y)))
    if attempt.certificate is None or may_be_slight(
        attempt.model, attempt.certificate, attempt.tol
    ):
        return None
    return Answer(Status.INFEASIBLE, resting_point(attempt.model), attempt.certificate)


def _descent(attempt: Attempt, reduced: Model) -> Answer | None:
    """An LP without rows, in which a cost falls towards an absent bound."""
    if reduced.Q.nnz or reduced.cones:
        return None
    rest, ray = resting_point(reduced), along(-reduced.c, reduced.lower, reduced.upper)
    if not (ray.any() and attempt.finds_ray(attempt.form.scale(rest._replace(x=ray)))):
        return None
    point = attempt.restore(attempt.form.scale(rest))
    if not feasibility_error(attempt.claims.given, point.x) <= attempt.tol:
        return None
    return Answer(Status.UNBOUNDED, point, attempt.certificate)
