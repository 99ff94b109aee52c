"""When the loop stops, and what it hands back."""

import math
from dataclasses import dataclass
from typing import Protocol

from pipm.ipm.measures import Measures
from pipm.ipm.newton import NewtonSystem
from pipm.ipm.predictor_corrector import Steps
from pipm.ipm.tuning import CONES, LOOP
from pipm.kernels.ipm.point import Point
from pipm.model import Snapshot, Solution
from pipm.result import Iteration, Status
from pipm.runtime.timer import Timer


class Caller(Protocol):
    """The loop's link to the user's problem. All ranks call it, and get the same answer."""

    def note(self, line: str) -> None: ...

    def report(self, iteration: Iteration) -> bool:
        """Records an iteration, and tells whether the user wants to stop."""

    def accepts(self, claim: Status, point: Solution) -> bool:
        """Whether this point of the standard form proves the claim for the user's problem."""

    def wants_snapshot(self, last: bool) -> bool:
        """Asked at each iterate, and at the stop, if the goal says so."""

    def keep(self, snapshot: Snapshot) -> None: ...


@dataclass(frozen=True, slots=True)
class Goal:
    tol: float
    max_iterations: int
    first_number: int = 0  # iterations that earlier runs of this solve have used
    snapshots: bool = False  # whether the caller may want any
    # Whether to end on the central path. Off it, x and z in a second-order cone are opposite only
    # to within the root of mu, and the multiplier of a quadratic row has that error.
    centred: bool = False


class Termination:
    """Reports each iterate, keeps the best one, and decides on a status."""

    def __init__(self, system: NewtonSystem, goal: Goal, caller: Caller, timer: Timer) -> None:
        self.system, self.goal, self.caller, self.timer = system, goal, caller, timer
        self.number = goal.first_number
        self.best, self.best_error = system.point.like(), math.inf
        self.krylov_reported = 0
        self.most_factor_nnz = 0
        self.centring_steps = 0  # in a row, the next one included
        self._primal_norm = math.inf
        self._records = [math.inf] * 4
        self._progressed_at = self.number

    def check(self, now: Measures, steps: Steps, direction: Point) -> Status | None:
        """None if the loop is to go on. Raises `Stopped` once the deadline has expired."""
        if now.worst == math.inf:
            return Status.NUMERICAL_ERROR
        point, stuck = self.system.point, self._stuck(now)
        if now.worst < self.best_error:
            self.best.assign(point)
            self.best_error = now.worst
        stop = self._report(now, steps)
        self.centring_steps = self.centring_steps + 1 if self._needs_centring(now) else 0
        if (
            now.worst <= self.goal.tol
            and not self.centring_steps
            and self._proves(Status.OPTIMAL, point)
        ):
            self.best.assign(point)
            return Status.OPTIMAL
        if stuck and self._proves(Status.INFEASIBLE, direction):
            return Status.INFEASIBLE
        for claim, error in (
            (Status.INFEASIBLE, now.farkas_error),
            (Status.UNBOUNDED, now.ray_error),
        ):
            if error <= LOOP.suspicion and (
                self._proves(claim, point) or self._proves(claim, direction)
            ):
                return claim
        if stop:
            return Status.INTERRUPTED
        if self.number >= self.goal.max_iterations:
            return Status.ITERATION_LIMIT
        if self._stalled(now):
            return Status.NUMERICAL_ERROR
        self.number += 1
        self.system.backend.check_deadline()
        return None

    def pass_notes(self) -> None:
        notes = self.system.kkt.notes
        while notes:
            self.caller.note(notes.pop(0))

    def _needs_centring(self, now: Measures) -> bool:
        goal = self.goal
        if not goal.centred or now.worst > goal.tol or self.number >= goal.max_iterations:
            return False
        if self.centring_steps >= CONES.most_centring_steps:
            return False
        return self.system.cone.misalignment() > goal.tol

    def _proves(self, claim: Status, point: Point) -> bool:
        self.timer.enter("verify")
        return self.caller.accepts(claim, self.system.solution(point))

    def _report(self, now: Measures, steps: Steps) -> bool:
        kkt = self.system.kkt
        self.pass_notes()
        krylov, self.krylov_reported = (
            kkt.krylov_iterations - self.krylov_reported,
            kkt.krylov_iterations,
        )
        self.most_factor_nnz = max(self.most_factor_nnz, kkt.factor_nnz)
        iteration = Iteration(
            self.number,
            now.primal_objective,
            now.dual_objective,
            now.primal,
            now.dual,
            now.gap,
            now.mu,
            *steps,
            kkt.name,
            krylov,
            kkt.condition,
            kkt.factor_nnz,
            self.timer.elapsed(),
        )
        return self.caller.report(iteration)

    def _stuck(self, now: Measures) -> bool:
        """Whether the primal residual stays while the gap closes, as in a slight conflict."""
        before, self._primal_norm = self._primal_norm, now.primal_norm
        closed = now.products <= LOOP.stuck_fraction * now.infeasibility_effect
        return closed and before / 2 < now.primal_norm

    def _stalled(self, now: Measures) -> bool:
        """Whether no error that still matters has set a record for long."""
        # The last two count in absolute terms, since the objective may be falling with them.
        errors = (now.primal, now.dual, now.infeasibility_effect, now.products)
        units = (1.0, 1.0, now.objective_unit, now.objective_unit)
        for k, (error, unit) in enumerate(zip(errors, units, strict=True)):
            if error < LOOP.progress * self._records[k] and self._records[k] > self.goal.tol * unit:
                self._records[k], self._progressed_at = error, self.number
        spent = now.products <= 10 * LOOP.least_gap * now.objective_unit
        return self.number - self._progressed_at >= (LOOP.last_patience if spent else LOOP.patience)
