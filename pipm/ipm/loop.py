"""The interior point-proximal method of multipliers: one loop, for one process and for many."""

import cython
from cython.cimports.libc.math import floor, log2

from pipm.errors import NumericalError
from pipm.ipm.cold_start import cold_start
from pipm.ipm.newton import NewtonSystem
from pipm.ipm.predictor_corrector import PredictorCorrector
from pipm.ipm.regularization import Regularization
from pipm.ipm.snapshots import restore_snapshot, take_snapshot
from pipm.ipm.task import LocalPart, Outcome, Task
from pipm.ipm.termination import Termination
from pipm.ipm.tuning import LOOP, WARM
from pipm.ipm.warm_start import warm_start
from pipm.kernels.cones.crossing import Crossing
from pipm.kernels.cones.layout import ConeLayout
from pipm.kernels.cones.nesterov_todd import NesterovTodd
from pipm.kernels.runtime.deadline import Stopped
from pipm.kernels.runtime.pages import return_freed_memory
from pipm.kernels.runtime.timer import Timer
from pipm.kkt.conic import ConicSolver
from pipm.model import Snapshot
from pipm.result import Status


class InteriorPoint:
    """One run on this process's part of a standard form."""

    regularization: Regularization  # None until there is a point

    def __init__(self, part: LocalPart, task: Task, timer: Timer) -> None:
        timer.enter("analyse")
        self.part, self.timer, self._snapshots = part, timer, task.goal.snapshots
        backend, labels, scaling = part.backend, part.vectors.cone_labels, None
        if labels is None:
            self.kkt = task.method(backend, task.settings)
        else:
            scaling = NesterovTodd(ConeLayout(labels, backend.allgather, backend.reduce))
            self.kkt = ConicSolver(backend, task.settings, task.method, scaling)
        self.system = NewtonSystem(part.vectors, backend, self.kkt, scaling)
        self.search = PredictorCorrector(self.system.cone, self.system, False)
        self.termination = Termination(self.system, self.search, task.goal, part.caller, timer)
        self._crossing = _crossing(self.system)
        self._seeking = False  # whether the direction at this iterate is still to be found

    def iterate(self) -> Outcome:
        try:
            self._start()
            self._run_with_retries()
            status = self.termination.status
        except Stopped:
            status = Status.TIME_LIMIT
        except NumericalError:
            status = Status.NUMERICAL_ERROR
        if self._snapshots and self.regularization is not None:
            self._offer_snapshot(last=True)
        return self._outcome(status)

    def _run(self) -> None:
        while self._seeking or not self._stops():
            self._find_direction()
            self.search.move()
            self.regularization.settle()

    def _stops(self) -> bool:
        self.timer.enter("residuals")
        self.system.measure()
        if self.termination.stops():
            return True
        if self._snapshots:
            with cython.gil:
                self._offer_snapshot(last=False)
        self.regularization.update(self.system.now)
        self._seeking = self.system.insist = True
        return False

    def _find_direction(self) -> None:
        self.timer.enter("factor")
        self.system.linearize(self.regularization.rho.weight, self.regularization.delta.weight)
        self.timer.enter("solve")
        mu = self.system.now.mu
        if self.termination.centring_steps:
            self.search.centre(mu)
        else:
            self.search.predict()
            self.search.correct(mu, self.system.now.least_mu, self.system.now.infeasible)
            self.search.improve_centrality(self._correctors())
            self.search.choose_step_lengths()
            if self._crossing is not None:
                self._go_beyond(self._crossing)
            if self.system.products.has_hessian:
                self._level_steps()
        self._seeking = False

    def _level_steps(self) -> None:
        """Unequal steps add their difference times Q dx to the dual residual, which the last few
        iterations may fail to remove."""
        if self.system.now.products <= LOOP.level_gap * self.system.now.objective_unit:
            step = min(self.search.primal_step, self.search.dual_step)
            self.search.primal_step = self.search.dual_step = step

    def _go_beyond(self, crossing: Crossing) -> None:
        primal, dual = self.search.primal_step, self.search.dual_step
        if self.system.now.bears_more_residual():
            self.search.go_beyond(
                crossing, self.system.now.bearable_entry(0), self.system.now.bearable_entry(1)
            )
        crossed = self.search.primal_step > primal or self.search.dual_step > dual
        self.system.now.follow(0, self.search.primal_step, crossed)
        self.system.now.follow(1, self.search.dual_step, crossed)

    def _run_with_retries(self) -> None:
        """A poor direction is dropped for as long as the method can do better."""
        while True:
            try:
                with cython.nogil:
                    self._run()
                return
            except NumericalError:
                if not (self._seeking and self.system.insist):
                    raise
                self.system.insist = self.kkt.strengthen()

    def _start(self) -> None:
        self.termination.pass_notes()
        self.timer.enter("start")
        for phase in ("residuals", "factor", "solve"):
            self.timer.expect(phase)
        self.kkt.prepare(self.system.matrix)
        return_freed_memory(self.part.backend.total_nnz)
        if isinstance(start := self.part.start, Snapshot):
            self.regularization = restore_snapshot(self.system, start)
            self.system.cone.infer_weight()
            return
        if start is None:
            cold_start(self.system)
        else:
            warm_start(self.system, start)
            self.termination.progress = WARM.progress
        self.system.cone.infer_weight()
        self.regularization = Regularization(self.system)
        return_freed_memory(self.part.backend.total_nnz)

    def _offer_snapshot(self, last: bool) -> None:
        if self.part.caller.wants_snapshot(last):
            self.timer.enter("checkpoint")
            self.part.caller.keep(take_snapshot(self.system, self.regularization))

    def _correctors(self) -> int:
        """One more for each doubling of the cost of a factorization beside that of a solve.

        Crossing does the work of the first one, without a solve.
        """
        doublings = cython.cast(cython.long, floor(log2(self.kkt.solves_per_update() + 0.5)))
        return doublings + (LOOP.base_correctors if self._crossing is None else 0)

    def _outcome(self, status: Status) -> Outcome:
        termination = self.termination
        termination.pass_notes()
        factor_nnz = max(termination.most_factor_nnz, self.kkt.factor_nnz)
        best = termination.best()
        return Outcome(status, best, self.kkt.krylov_iterations, factor_nnz, termination.history)


def _crossing(system: NewtonSystem) -> Crossing | None:
    cone, backend = system.cone, system.backend
    most_pairs = LOOP.crossing_share * cone.degree
    if cone.is_curved or most_pairs < LOOP.least_crossing:
        return None
    reduce = backend.reduce if backend.ranks > 1 else None
    return Crossing(cone.point, reduce, most_pairs, LOOP.crossing_reach)
