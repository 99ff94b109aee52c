"""The interior point-proximal method of multipliers: one loop, for one process and for many."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pipm.errors import NumericalError
from pipm.ipm.cold_start import cold_start
from pipm.ipm.measures import Measures
from pipm.ipm.newton import NewtonSystem
from pipm.ipm.predictor_corrector import PredictorCorrector
from pipm.ipm.regularization import Regularization
from pipm.ipm.snapshots import restore_snapshot, take_snapshot
from pipm.ipm.termination import Caller, Goal, Termination
from pipm.ipm.tuning import LOOP
from pipm.ipm.warm_start import warm_start
from pipm.kernels.cones.layout import ConeLayout
from pipm.kernels.cones.nesterov_todd import NesterovTodd
from pipm.kernels.runtime.deadline import Stopped
from pipm.kkt.conic import ConicSolver
from pipm.kkt.protocol import Method, Settings
from pipm.linalg.backend import Backend
from pipm.model import FormVectors, Snapshot, Solution, Start
from pipm.result import Status
from pipm.runtime.timer import Timer


class Task(NamedTuple):
    """One run of the loop, apart from its data; the same on all ranks."""

    method: Method
    settings: Settings
    goal: Goal
    threads: int


class LocalPart(NamedTuple):
    """What one process has of a standard form."""

    vectors: FormVectors
    backend: Backend
    start: Start
    caller: Caller
    gather: Callable[[Solution], Solution] = lambda point: point  # as the driver holds points


class Outcome(NamedTuple):
    status: Status  # TIME_LIMIT stands for any expired deadline
    best: Solution  # this process's slice, in the standard form
    krylov_iterations: int
    factor_nnz: int


class InteriorPoint:
    """One run on this process's part of a standard form."""

    def __init__(self, part: LocalPart, task: Task, timer: Timer) -> None:
        timer.enter("analyse")
        self.part, self.timer = part, timer
        backend, labels, scaling = part.backend, part.vectors.cone_labels, None
        if labels is None:
            self.kkt = task.method(backend, task.settings)
        else:
            scaling = NesterovTodd(ConeLayout(labels, backend.allgather, backend.reduce))
            self.kkt = ConicSolver(backend, task.settings, task.method, scaling)
        self.system = system = NewtonSystem(part.vectors, backend, self.kkt, scaling)
        self.search = PredictorCorrector(system.cone, system.solve, equal_steps=False)
        self.termination = Termination(system, task.goal, part.caller, timer)

    def iterate(self) -> Outcome:
        system, search, regularization = self.system, self.search, None
        try:
            regularization = self._start()
            while True:
                self.timer.enter("residuals")
                now = system.measure()
                if status := self.termination.check(now, search.steps, search.direction):
                    break
                self._offer_snapshot(regularization, last=False)
                regularization.update(now)
                self._find_direction(now, regularization)
                system.point.move(search.direction, *search.steps)
                regularization.settle()
        except Stopped:
            status = Status.TIME_LIMIT
        except NumericalError:
            status = Status.NUMERICAL_ERROR
        if regularization is not None:
            self._offer_snapshot(regularization, last=True)
        return self._outcome(status)

    def _find_direction(self, now: Measures, regularization: Regularization) -> None:
        """A poor direction is dropped for as long as the method can do better."""
        system, search = self.system, self.search
        system.insist = True
        while True:
            try:
                self.timer.enter("factor")
                system.linearize(now, regularization.rho.weight, regularization.delta.weight)
                self.timer.enter("solve")
                if self.termination.centring_steps:
                    return search.centre(now.mu)
                search.predict()
                search.correct(now.mu, now.least_mu, now.infeasible)
                search.improve_centrality(self._correctors())
                return search.choose_step_lengths()
            except NumericalError:
                if not system.insist:
                    raise
                system.insist = self.kkt.strengthen()

    def _start(self) -> Regularization:
        self.termination.pass_notes()
        self.timer.enter("start")
        if isinstance(start := self.part.start, Snapshot):
            return restore_snapshot(self.system, start)
        if start is None or not warm_start(self.system, start):
            cold_start(self.system)
        return Regularization(self.system)

    def _offer_snapshot(self, regularization: Regularization, last: bool) -> None:
        if self.termination.goal.snapshots and self.part.caller.wants_snapshot(last):
            self.timer.enter("checkpoint")
            self.part.caller.keep(take_snapshot(self.system, regularization))

    def _correctors(self) -> int:
        """One more for each doubling of the cost of a factorization beside that of a solve."""
        doublings = math.floor(math.log2(self.kkt.solves_per_update() + 0.5))
        return min(LOOP.most_correctors, LOOP.base_correctors + doublings)

    def _outcome(self, status: Status) -> Outcome:
        self.termination.pass_notes()
        factor_nnz = max(self.termination.most_factor_nnz, self.kkt.factor_nnz)
        best = self.system.solution(self.termination.best)
        return Outcome(status, best, self.kkt.krylov_iterations, factor_nnz)
