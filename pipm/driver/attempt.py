"""One pass of a model through presolve, scaling and the loop, and back."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipm.arrays import Vector
from pipm.checks.certificates import along, farkas_error, ray_error, supported
from pipm.checks.optimality import point_errors
from pipm.driver.context import Context
from pipm.driver.tuning import DRIVER
from pipm.ipm.loop import InteriorPoint, Task
from pipm.ipm.termination import Goal
from pipm.kernels.sparse.vectors import largest
from pipm.kkt.methods import SOLVERS
from pipm.kkt.protocol import Settings
from pipm.model import Model, Solution
from pipm.ranks import Ranks
from pipm.result import Iteration, Status
from pipm.runtime.memory import free_memory
from pipm.transform.presolve import Presolved, presolve


@dataclass(frozen=True, slots=True)
class Answer:
    status: Status
    solution: Solution
    certificate: Vector | None = None

    @property
    def stalled(self) -> bool:
        return self.status == Status.NUMERICAL_ERROR


class Attempt:
    """Solves a model, and checks the loop's claims on it as the loop's `Caller`."""

    def __init__(
        self, model: Model, context: Context, with_presolve: bool, original: Model | None = None
    ) -> None:
        """An auxiliary model's claims are checked on the `original` that it was made from."""
        self.model, self.original, self.context = model, original or model, context
        self.tol = context.options.tol
        self.solution: Solution | None = None  # once one is accepted
        self.certificate: Vector | None = None
        self.presolved = _presolved(model, context) if with_presolve else None
        context.timer.enter("scale")
        reduced = self.presolved.model if self.presolved else model
        self.form = context.engine.standard_form(reduced, model.offset)
        self.size = model.ranks.sum(len(self.form.vectors.c) + len(self.form.vectors.b))

    def solve(self, start: Solution | None = None) -> Answer:
        context, task = self.context, self._task()
        if not self.size:
            solved = self.accepts(Status.OPTIMAL, nothing := Solution(*np.empty((3, 0))))
            return self._answer(Status.OPTIMAL if solved else Status.NUMERICAL_ERROR, nothing)
        if start is not None:
            start = self.form.scale(self.presolved.project(start) if self.presolved else start)
        with context.engine.deploy(task, self.form, start, self, context.timer) as part:
            outcome = InteriorPoint(part, task, context.timer).iterate()
            best = part.gather(outcome.best)
            del part  # so that the engine can free it
        context.timer.enter("verify")
        context.krylov_iterations += outcome.krylov_iterations
        context.factor_nnz = max(context.factor_nnz, outcome.factor_nnz)
        return self._answer(outcome.status, best)

    def _task(self) -> Task:
        context, options = self.context, self.context.options
        return Task(
            SOLVERS[options.method],
            Settings(options.variant, self._memory_limit()),
            Goal(self.tol, options.max_iterations, context.iterations),
            context.threads,
        )

    def _answer(self, status: Status, best: Solution) -> Answer:
        # Data near the ends of the floating-point range can overflow on the way back.
        solution = self.solution or Solution(*map(np.nan_to_num, self.restore(best)))
        return Answer(status, solution, self.certificate)

    def _memory_limit(self) -> float:
        given = self.context.options.memory_limit
        if given is not None:
            return given * 2**20
        return math.inf if self.size < DRIVER.always_fits else free_memory()

    def note(self, line: str) -> None:
        self.context.log.line(line)

    def report(self, iteration: Iteration) -> bool:
        return self.model.ranks.any(self.context.report(iteration))

    def accepts(self, claim: Status, point: Solution) -> bool:
        if claim == Status.INFEASIBLE:
            return self.finds_farkas(point)
        if claim == Status.UNBOUNDED:
            return self.finds_ray(point)
        solution = self.restore(point)
        if point_errors(self.original, solution).worst <= self.tol:
            self.solution = solution
        return self.solution is not None

    def restore(self, point: Solution) -> Solution:
        solution = self.form.unscale(point)
        return self.presolved.restore(solution) if self.presolved else solution

    def finds_farkas(self, point: Solution) -> bool:
        """Whether the y of a standard-form point proves the original infeasible."""
        model = self.original
        for y in _denoised(point.y, model.ranks):
            y = y * self.form.vectors.row_scale
            if self.presolved:
                reduced = self.presolved.model
                y = self.presolved.restore_farkas(
                    supported(y, reduced.row_lower, reduced.row_upper)
                )
            y = _normalized(supported(y, model.row_lower, model.row_upper), model.ranks)
            if farkas_error(model, y) <= self.tol:
                self.certificate = y
                return True
        return False

    def finds_ray(self, point: Solution) -> bool:
        """Whether the x of a standard-form point is a ray of the original."""
        model = self.original
        for ray in _denoised(point.x, model.ranks):
            ray = self.form.unscale_ray(ray)
            if self.presolved:
                reduced = self.presolved.model
                ray = self.presolved.restore_ray(along(ray, reduced.lower, reduced.upper))
            ray = _normalized(along(ray, model.lower, model.upper), model.ranks)
            if ray_error(model, ray) <= self.tol:
                self.certificate = ray
                return True
        return False


def _presolved(model: Model, context: Context) -> Presolved | None:
    context.timer.enter("presolve")
    presolved = presolve(model, context.engine.deadline)
    context.log.size("Presolved", presolved.model)
    return None if presolved.model is model else presolved


def _normalized(proof: Vector, ranks: Ranks) -> Vector:
    return proof / (ranks.max(largest(proof)) or 1.0)


def _denoised(vector: Vector, ranks: Ranks) -> Iterator[Vector]:
    sizes, scale, kept = np.abs(vector), ranks.max(largest(vector)), -1.0
    for level in DRIVER.noise_levels:
        keep = sizes > level * scale
        if kept != (kept := ranks.sum(int(np.count_nonzero(keep)))):
            yield np.where(keep, vector, 0.0)
