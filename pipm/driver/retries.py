"""The sequence of attempts that leads to a status."""

from dataclasses import replace

import numpy as np

from pipm.checks.claims import Claims
from pipm.driver.attempt import Answer, Attempt
from pipm.driver.auxiliary import FeasibilitySearch, RaySearch, WithoutPenalties, unused_penalties
from pipm.driver.context import Context
from pipm.driver.early_proofs import EarlyProofs
from pipm.driver.evident import evident_answer, resting_point
from pipm.driver.slight_conflicts import met_by, uncrossed, widened
from pipm.driver.tuning import DRIVER
from pipm.kernels.runtime.deadline import Stopped
from pipm.model import Model, Solution
from pipm.result import Status

FINAL = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
UNSETTLED = (Status.NUMERICAL_ERROR, Status.ITERATION_LIMIT)


def find_answer(given: Model, context: Context, start: Solution | None) -> Answer:
    """Solves the model; after a stall, tries other ways and looks for a proof."""
    model = uncrossed(given, context.options.tol)
    if model is None:
        return Answer(Status.INFEASIBLE, resting_point(given), np.zeros(given.A.rows))
    claims = Claims(given, context.engine.cleaned(model), conflicting=model is not given)
    if claims.has_residue and context.log.verbose:
        dropped = model.A.nnz - claims.cleaned.A.nnz + int((model.c != claims.cleaned.c).sum())
        context.log.line(
            f"Set aside: {model.ranks.sum(dropped):,.0f} negligible entries of A and c"
        )
    kind = EarlyProofs if given.is_matrix_free else Attempt
    first = kind(claims.cleaned, claims, context, context.options.presolve)
    if context.options.presolve and (answer := evident_answer(first)):
        return answer
    resumes = context.options.resume is not None
    answer = first.solve(start, resumes)
    del first  # later attempts need its memory
    if answer.status == Status.OPTIMAL:
        return _with_conic_duals(claims, context, answer)
    if start is None or resumes:
        return _settled(claims, context, answer, resumes)
    return _after_warm_start(claims, context, answer)


def _with_conic_duals(claims: Claims, context: Context, answer: Answer) -> Answer:
    """Presolve picks extreme multipliers, and a closed cone may hold only the central ones."""
    model = claims.cleaned
    if not (
        answer.presolved and model.lifting and model.lifting.leaves_cones(model, answer.solution)
    ):
        return answer
    context.log.line("starting again without presolve, for multipliers within the cones")
    try:
        central = Attempt(model, claims, context, False).solve()
    except Stopped:
        return answer
    return central if central.status == Status.OPTIMAL else answer


def _settled(claims: Claims, context: Context, first: Answer, resumed: bool = False) -> Answer:
    answer = Retries(claims, context, first).settled(warm=resumed)
    if answer.status == Status.INFEASIBLE:
        return _within_tolerance(claims, context, answer)
    return answer


def _after_warm_start(claims: Claims, context: Context, warm: Answer) -> Answer:
    """If it gave no answer, a whole cold solve follows, with an iteration limit of its own."""
    if warm.status in FINAL:
        warm = _settled(claims, context, warm)
    if warm.status not in UNSETTLED:
        return warm
    context.log.line("no answer from the warm start; starting again without it")
    limit = context.iterations + context.options.max_iterations
    context.options = replace(context.options, max_iterations=limit)
    with context.engine.afresh():
        cold = find_answer(claims.given, context, None)
    return cold if cold.status in FINAL else Retries(claims, context, warm).ended_by(cold)


class Retries:
    """Improves on the answer of a first attempt, and keeps the best point of all."""

    def __init__(self, claims: Claims, context: Context, first: Answer) -> None:
        self.claims, self.context, self.answer = claims, context, first
        self.presolved = first.presolved

    def settled(self, warm: bool = False) -> Answer:
        try:
            self._confirm_ray()
            self._after_stalls(warm)
        except Stopped:
            return Answer(Status.TIME_LIMIT, self.answer.solution)
        return self._concluded()

    def ended_by(self, last: Answer) -> Answer:
        self._take(last)
        return self._concluded()

    def _concluded(self) -> Answer:
        # Only now: where rounding is large because the point is, another attempt may do better.
        if self.answer.status not in UNSETTLED:
            return self.answer
        reached = self.claims.stalled_errors(self.answer.solution)
        if reached.worst <= self.context.options.tol:
            return Answer(Status.OPTIMAL, self.answer.solution, rounded=True)
        return Answer(self.answer.status, self.answer.solution, reached=reached)

    def _after_stalls(self, warm: bool) -> None:
        claims, context, presolve = self.claims, self.context, self.presolved
        if self.answer.stalled and warm:
            self._again(claims, presolve, "without the warm start")
        if self.answer.stalled:
            unused = unused_penalties(claims.cleaned, self.answer.solution.x, context.options.tol)
            if claims.given.ranks.any(unused.any()):
                self._take(WithoutPenalties(claims, unused, context).solve())
        tol = context.options.tol
        if self.answer.stalled and 0 < claims.stalled_errors(self.answer.solution).primal <= tol:
            self._end_slight_conflict()
        if self.answer.stalled and self._error(self.answer) > DRIVER.nearly_optimal:
            self._diagnose()
        if self.answer.stalled and presolve:
            self._again(claims, False, "without presolve")
        if self.answer.stalled and claims.has_residue:
            self._with_residue()

    def _end_slight_conflict(self) -> None:
        """Moves the bounds to the best point, which nearly meets them.

        Where large multipliers make that matter, it takes a proof that no point meets them.
        """
        claims, context, point, proof = self.claims, self.context, self.answer.solution, None
        if not claims.cleaned.cones:
            search = FeasibilitySearch(claims, context, point.x)
            status, proof = search.solve().status, search.certificate
            if status not in (Status.OPTIMAL, Status.NUMERICAL_ERROR):
                self.answer = Answer(status, point)
                return
        if proof is not None:
            self.answer = Answer(Status.INFEASIBLE, point, proof)
            claims = replace(claims, conflicting=True)
            if not widened(claims.cleaned, claims.cleaned, proof, point.x, context.options.tol):
                return
        context.log.line("stalled; moving the bounds to the best point, which nearly meets them")
        moved = Attempt(met_by(claims.cleaned, point.x), claims, context, self.presolved).solve()
        if proof is None:
            self._take(moved)
        elif moved.status == Status.OPTIMAL:
            self.answer = replace(moved, certificate=proof)

    def _with_residue(self) -> None:
        given, cleaned = self.claims.given, self.claims.cleaned
        self.claims = replace(self.claims, cleaned=replace(cleaned, A=given.A, c=given.c))
        self._again(self.claims, self.presolved, "with the negligible entries")

    def _again(self, claims: Claims, with_presolve: bool, note: str) -> None:
        self.context.log.line(f"stalled; starting again {note}")
        self._take(Attempt(claims.cleaned, claims, self.context, with_presolve).solve())

    def _take(self, later: Answer) -> None:
        """The later status, with the better point of the two unless the later one is final."""
        if later.status in FINAL or self._error(later) < self._error(self.answer):
            self.answer = later
        else:
            self.answer = Answer(later.status, self.answer.solution)
        self._confirm_ray()

    def _confirm_ray(self) -> None:
        """A ray shows only that there is no optimum; `unbounded` also needs a feasible point."""
        if self.answer.status == Status.UNBOUNDED:
            self._diagnose()

    def _diagnose(self) -> None:
        """Looks for a Farkas vector, or for a feasible point and a ray if there is none yet."""
        point, ray = self.answer.solution, self.answer.certificate
        feasibility = FeasibilitySearch(self.claims, self.context)
        status = feasibility.solve().status
        if feasibility.certificate is not None:
            self.answer = Answer(Status.INFEASIBLE, point, feasibility.certificate)
            return
        if feasibility.feasible_point is not None:
            if ray is None:
                search = RaySearch(self.claims, self.context)
                status, ray = search.solve().status, search.certificate
            if ray is not None:
                point = point._replace(x=feasibility.feasible_point)
                self.answer = Answer(Status.UNBOUNDED, point, ray)
                return
        self.answer = Answer(Status.NUMERICAL_ERROR if status == Status.OPTIMAL else status, point)

    def _error(self, answer: Answer) -> float:
        return self.claims.stalled_errors(answer.solution).worst


def _within_tolerance(claims: Claims, context: Context, proved: Answer) -> Answer:
    """If the conflict is below the tolerance, the answer once the bounds have made room."""
    original, options = claims.cleaned, context.options
    model, answer, first = original, proved, proved.certificate
    for _ in range(DRIVER.most_widenings):
        assert answer.certificate is not None
        proved = answer
        wider = widened(original, model, answer.certificate, answer.solution.x, options.tol)
        if wider is None:
            break
        context.log.line("the conflict is below the tolerance; moving the bounds in it")
        model, moved = wider, Claims(claims.given, wider, conflicting=True)
        try:
            answer = Attempt(model, moved, context, options.presolve).solve()
        except Stopped:
            return Answer(Status.TIME_LIMIT, proved.solution)
        answer = Retries(moved, context, answer).settled()
        if answer.status == Status.OPTIMAL:
            strict = claims.errors(answer.solution, answer.rounded).worst <= options.tol
            return answer if strict else replace(answer, certificate=first)
        if answer.status != Status.INFEASIBLE:
            return proved if answer.stalled or answer.status == Status.ITERATION_LIMIT else answer
    return proved
