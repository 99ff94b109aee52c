"""When the loop stops, and what it hands back."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.pipm.kernels.ipm.passes import shared_copy

from pipm.ipm.newton import NewtonSystem
from pipm.ipm.predictor_corrector import PredictorCorrector
from pipm.ipm.task import Caller, Goal
from pipm.ipm.tuning import CONES, LOOP
from pipm.kernels.ipm.history import History
from pipm.kernels.ipm.point import Point
from pipm.kernels.runtime.pages import discard
from pipm.kernels.runtime.timer import Timer
from pipm.kernels.runtime.zeros import zeros
from pipm.model import Solution
from pipm.result import Iteration, Status

# Looking up an attribute would take the GIL.
OPTIMAL, INFEASIBLE, UNBOUNDED = Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED
INTERRUPTED, ITERATION_LIMIT = Status.INTERRUPTED, Status.ITERATION_LIMIT
NUMERICAL_ERROR = Status.NUMERICAL_ERROR
MOST_ITERATIONS = 2**62  # stands for any limit that is too large to count to


class Termination:
    """Records each iterate, keeps the best one, and decides on a status."""

    status: Status  # once it stops

    def __init__(
        self,
        system: NewtonSystem,
        search: PredictorCorrector,
        goal: Goal,
        caller: Caller,
        timer: Timer,
    ) -> None:
        self.system, self.search, self.caller, self.timer = system, search, caller, timer
        self.now, self.kkt, self.history = system.now, system.kkt, History(system.kkt.working)
        self.tol, self.watched, self.centred = goal.tol, goal.watched, goal.centred
        self.number = self._progressed_at = goal.first_number
        self.last_number = min(goal.max_iterations, MOST_ITERATIONS)
        columns, rows = len(system.form.c), len(system.form.b)
        self._x, self._y, self._z, self.best_error = (
            zeros(columns),
            zeros(rows),
            zeros(columns),
            INFINITY,
        )
        self._kept_at = -1
        self.krylov_reported = self.most_factor_nnz = 0
        self.centring_steps = 0  # in a row, the next one included
        self.progress = LOOP.progress
        self._primal_norm, self._borne_loss = INFINITY, CONES.most_loss
        self._records = [INFINITY, INFINITY, INFINITY, INFINITY]
        self._failed_errors = [INFINITY, INFINITY]  # of the last Farkas vector and ray checked
        self._failed_at = [0, 0]

    def stops(self) -> bool:
        """At the iterate just measured. Raises `Stopped` once the deadline has expired."""
        if self.now.worst == INFINITY:
            return self._end(NUMERICAL_ERROR)
        stuck = self._stuck()
        if self.now.worst < self.best_error:
            self._keep()
            self.best_error = self.now.worst
        elif self._is_idle():
            with cython.gil:
                self._keep_better()
        self._record()
        asked_to_stop = self.watched and self._report()
        self.centring_steps = self.centring_steps + 1 if self._needs_centring() else 0
        converged = self.now.worst <= self.tol and not self.centring_steps
        if converged and self._proves(OPTIMAL, self.system.point):
            self._keep()
            return True
        if stuck and self._proves(INFEASIBLE, self.search.direction):
            return True
        if self._diverges(0, INFEASIBLE, self.now.farkas_error):
            return True
        if self._diverges(1, UNBOUNDED, self.now.ray_error):
            return True
        if self.system.cone.is_curved and self._is_lopsided():
            return True
        if asked_to_stop:
            return self._end(INTERRUPTED)
        if self.number >= self.last_number:
            return self._end(ITERATION_LIMIT)
        if self._stalled():
            return self._end(NUMERICAL_ERROR)
        self.number += 1
        self.system.products.check_deadline()
        return False

    def best(self) -> Solution:
        return Solution(self._x, self._y, self._z)

    def _is_idle(self) -> bool:
        if self.now.products > self.tol * self.now.objective_unit:
            return False
        return self.number - self._progressed_at >= LOOP.last_patience

    def _keep_better(self) -> None:
        """This point's errors may be larger than the best one's, and yet only rounding."""
        self.timer.enter("verify")
        if self.caller.prefers(self.system.solution(self.system.point), self.best()):
            self._keep()

    def _keep(self) -> None:
        self._kept_at = self.number
        shared_copy(self.system.products.team, self.system.point.x, self._x)
        shared_copy(self.system.products.team, self.system.point.y, self._y)
        shared_copy(self.system.products.team, self.system.conditions.Etz, self._z)

    def pass_notes(self) -> None:
        notes = self.kkt.notes
        while notes:
            self.caller.note(notes.pop(0))

    def _end(self, status: Status) -> bool:
        self.status = status
        return True

    def _needs_centring(self) -> bool:
        if not self.centred or self.now.worst > self.tol or self.number >= self.last_number:
            return False
        if self.centring_steps >= CONES.most_centring_steps:
            return False
        with cython.gil:
            return self.system.cone.misalignment() > self.tol

    def _proves(self, claim: Status, point: Point) -> bool:
        """The check borrows the memory of what is idle, or can be copied again."""
        self.timer.enter("verify")
        self.search.rest()
        self.kkt.rest()
        is_best = self._kept_at == self.number
        try:
            for copy in (self._x, self._y, self._z) if is_best else ():
                discard(copy)
            return self.caller.accepts(claim, self.system.solution(point)) and self._end(claim)
        finally:
            if is_best:
                self._keep()

    def _diverges(self, kind: int, claim: Status, error: float) -> bool:
        """A check costs more than an iteration of a small problem, so a failed one is repeated
        only once the error has fallen, or after some iterations."""
        fallen = LOOP.recheck_fall * error < self._failed_errors[kind]
        overdue = self.number - self._failed_at[kind] >= LOOP.recheck_interval
        if not (error <= LOOP.suspicion and (fallen or overdue)):
            return False
        self._failed_errors[kind], self._failed_at[kind] = error, self.number
        return self._proves(claim, self.system.point) or self._proves(claim, self.search.direction)

    def _is_lopsided(self) -> bool:
        """Whether rounding in a cone will bar the way, and the caller can balance that cone."""
        loss = self.system.cone.head_product() / (self.now.objective_unit + self.now.products)
        if not loss > self._borne_loss or self.number >= self.last_number:
            return False
        self._borne_loss = LOOP.recheck_fall * loss
        return self._proves(NUMERICAL_ERROR, self.system.point)

    def _record(self) -> None:
        at = self.history.append(self.kkt.working, self.kkt.condition)
        at.number, at.time = self.number, self.timer.elapsed()
        at.primal_objective, at.dual_objective = self.now.primal_objective, self.now.dual_objective
        at.primal_infeasibility, at.dual_infeasibility = self.now.primal, self.now.dual
        at.gap, at.mu = self.now.gap, self.now.mu
        at.primal_step, at.dual_step = self.search.primal_step, self.search.dual_step
        at.krylov_iterations = self.kkt.krylov_iterations - self.krylov_reported
        at.factor_nnz = self.kkt.factor_nnz
        self.krylov_reported = self.kkt.krylov_iterations
        self.most_factor_nnz = max(self.most_factor_nnz, self.kkt.factor_nnz)

    def _report(self) -> bool:
        self.pass_notes()
        return self.caller.report(Iteration(*self.history.fields(self.history.count - 1)))

    def _stuck(self) -> bool:
        """Whether the primal residual stays while the gap closes, as in a slight conflict."""
        before, self._primal_norm = self._primal_norm, self.now.primal_norm
        closed = self.now.products <= LOOP.stuck_fraction * self.now.primal_effect
        return closed and before / 2 < self.now.primal_norm

    def _stalled(self) -> bool:
        """Whether no error that still matters has set a record for long."""
        unit = self.now.objective_unit
        self._note_progress(0, self.now.primal, 1.0)
        self._note_progress(1, self.now.dual, 1.0)
        # These two count in absolute terms, since the objective may be falling with them.
        self._note_progress(2, max(self.now.infeasibility_effect - self.now.rounding, 0.0), unit)
        # A point within `tol` has failed the check, whose errors may still fall with the gap.
        self._note_progress(3, self.now.products, unit if self.now.worst > self.tol else 0.0)
        spent = self.now.products <= max(10 * LOOP.least_gap * unit, self.now.rounding)
        return self.number - self._progressed_at >= (LOOP.last_patience if spent else LOOP.patience)

    def _note_progress(self, kind: int, error: float, unit: float) -> None:
        if error < self.progress * self._records[kind] and self._records[kind] > self.tol * unit:
            self._records[kind], self._progressed_at = error, self.number
