"""One pass of a model through presolve, scaling and the loop, and back."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pipm.arrays import Vector
from pipm.checks.certificates import Farkas, Proof, Ray
from pipm.checks.claims import Claims
from pipm.checks.optimality import PointErrors, objective_unit, with_reduced_costs
from pipm.checks.tuning import CHECKS
from pipm.conic.boosts import Boosted, balanced
from pipm.conic.tuning import BOOSTS
from pipm.driver.context import Context
from pipm.driver.sharpening import backward_error, sharpened
from pipm.driver.tuning import DRIVER
from pipm.ipm.loop import InteriorPoint
from pipm.ipm.task import Goal, Task
from pipm.kernels.runtime.pages import return_freed_memory
from pipm.kernels.sparse.vectors import largest
from pipm.kkt.protocol import Method, Settings
from pipm.model import Model, Snapshot, Solution, Start
from pipm.options import PointCallback
from pipm.ranks import ONE_PROCESS, Ranks
from pipm.result import Iteration, SimplexBasis, Status
from pipm.transform.compaction import Compacted, compact
from pipm.transform.presolve import Presolved
from pipm.vertex.interior import Interior


@dataclass(slots=True)
class Answer:
    status: Status
    solution: Solution
    certificate: Vector | None = None
    rounded: bool = False  # optimal only once rounding is allowed for
    reached: PointErrors | None = None  # where the attempts gave up
    presolved: bool = False  # whether presolve changed anything
    interior: Interior | None = None  # where a crossover is to start
    basis: SimplexBasis | None = None
    no_basis: str | None = None  # what became of a crossover that did not finish

    @property
    def stalled(self) -> bool:
        return self.status == Status.NUMERICAL_ERROR


class Attempt:
    """Solves a model, and checks the loop's claims as the loop's `Caller`."""

    auxiliary = False  # whether its points are no use for going on with the user's problem

    def __init__(self, model: Model, claims: Claims, context: Context, with_presolve: bool) -> None:
        """`model` is that of the claims, or an auxiliary one that was made from it."""
        self.model, self.claims, self.context = model, claims, context
        self.sharpenings = 0
        self.tol = context.options.tol
        self.solution: Solution | None = None  # once one is accepted
        self.rounded = False  # whether that needs rounding to be allowed for
        self.certificate: Vector | None = None
        self._with_presolve = with_presolve
        self._boosts: list[Boosted] = []
        self._next_boost: Boosted | None = None
        self._transform()

    def _transform(self) -> None:
        model, context = self.model, self.context
        self.reductions: list[Boosted | Compacted | Presolved] = [*self._boosts]
        if model.cones and model.ranks is ONE_PROCESS and (compacted := compact(self._reduced())):
            self.reductions.append(compacted)
        self.presolved = _presolved(self._reduced(), context) if self._with_presolve else None
        if self.presolved:
            self.reductions.append(self.presolved)
        context.timer.enter("scale")
        self.form = context.engine.standard_form(self._reduced(), model.offset, context.threads)
        if self.form.layout and context.log.verbose:
            context.log.line(f"Structure: {self.form.layout.structure}")
        self.size = model.ranks.sum(len(self.form.vectors.c) + len(self.form.vectors.b))

    def solve(self, start: Start = None, resumes: bool = False) -> Answer:
        context, task = self.context, self._task()
        if not self.size:
            solved = self.accepts(Status.OPTIMAL, nothing := Solution(*np.empty((3, 0))))
            return self._answer(Status.OPTIMAL if solved else Status.NUMERICAL_ERROR, nothing)
        if resumes and context.checkpoints:
            start = context.checkpoints.resume(self.form)
        if isinstance(start, Solution):
            for reduction in self.reductions:
                start = reduction.project(start)
            start = self.form.scale(start)
        if self.presolved:
            self.presolved.leave_model_to(self.form)
        with context.engine.deploy(task, self.form, start, self, context.timer) as part:
            outcome = InteriorPoint(part, task, context.timer).iterate()
            context.record(outcome.history)
            return_freed_memory(self.model.A.nnz)
            best = part.gather(outcome.best)
            del part  # so that the engine can free it
        context.timer.enter("verify")
        context.krylov_iterations += outcome.krylov_iterations
        context.factor_nnz = max(context.factor_nnz, outcome.factor_nnz)
        if outcome.status == Status.NUMERICAL_ERROR and (self._next_boost or self._boosts_at(best)):
            return self._solve_boosted(self._answer(outcome.status, best))
        return self._answer(outcome.status, best)

    def _boosts_at(self, point: Solution) -> bool:
        """Whether balancing the cones at a point of the standard form is worth a new start."""
        model = self._boosts[-1].model if self._boosts else self.model
        if model.lifting and model.ranks is ONE_PROCESS and len(self._boosts) < BOOSTS.most_boosts:
            point = self.restore(point, len(self._boosts))
            self._next_boost = balanced(model, point, objective_unit(model))
        return self._next_boost is not None

    def _solve_boosted(self, stalled: Answer) -> Answer:
        assert self._next_boost is not None
        self.note("some cones are lopsided; starting again with them in balance")
        self._boosts.append(self._next_boost)
        self._next_boost = None
        self._transform()
        answer = self.solve()
        if not answer.stalled:
            return answer
        return min(answer, stalled, key=lambda found: self.claims.errors(found.solution).worst)

    def _reduced(self) -> Model:
        return self.reductions[-1].model if self.reductions else self.model

    def _task(self) -> Task:
        context, options = self.context, self.context.options
        sees_points = options.callback is not None and isinstance(options.callback, PointCallback)
        snapshots = (sees_points or options.checkpoint is not None) and not self.auxiliary
        centred = bool(self.model.lifting and self.model.lifting.has_quadratic_rows)
        watched = self.model.ranks.any(snapshots or options.verbose or options.callback is not None)
        return Task(
            self._method(),
            Settings(options.variant, options.memory_limit and options.memory_limit * 2**20),
            Goal(self.tol, options.max_iterations, context.iterations, watched, snapshots, centred),
            context.threads,
        )

    def _method(self) -> Method:
        options, engine = self.context.options, self.context.engine
        if options.preconditioner is None and not self.model.is_matrix_free:
            return engine.methods[options.method]
        from pipm.driver.methods import chosen_method  # few solves need what this imports

        return chosen_method(options, engine, self.form, self.auxiliary)

    def _answer(self, status: Status, best: Solution) -> Answer:
        # Data near the ends of the floating-point range can overflow on the way back.
        solution = self.solution or Solution(*map(np.nan_to_num, self.restore(best)))
        answer = Answer(
            status, solution, self.certificate, self.rounded, None, bool(self.presolved)
        )
        if self.solution is None or not self.context.options.crossover:
            return answer
        form = self.form
        scales = form.scales if len(form.moving) == len(form.model.c) else None
        interior = Interior(form.model, form.unscale(best), scales, self.presolved)
        return replace(answer, interior=interior)

    def note(self, line: str) -> None:
        self.context.log.line(line)

    def report(self, iteration: Iteration) -> bool:
        return self.model.ranks.any(self.context.report(iteration))

    def accepts(self, claim: Status, point: Solution) -> bool:
        if claim == Status.INFEASIBLE:
            return self.finds_farkas(point)
        if claim == Status.UNBOUNDED:
            return self.finds_ray(point)
        if claim == Status.NUMERICAL_ERROR:
            return self._boosts_at(point)
        solution = self.restore(point)
        errors, model = self.claims.errors(solution), self.claims.given
        if errors.dual > self.tol and not model.lifting:
            # A cost far below the others is lost on the loop, and on the gap if a bound takes it.
            solution = with_reduced_costs(model, solution, errors.column_errors > self.tol)
            errors = self.claims.errors(solution)
        if errors.worst > self.tol and self._constant_swamps(errors.objective):
            errors, self.rounded = self.claims.errors(solution, beyond_rounding=True), True
        if errors.worst <= self.tol:
            self.solution = solution
        else:
            self.rounded = False
        return self.solution is not None

    def prefers(self, point: Solution, other: Solution) -> bool:
        if self.auxiliary:
            return False
        own, rival = (self.claims.stalled_errors(self.restore(p)).worst for p in (point, other))
        return own < rival

    def _constant_swamps(self, objective: float) -> bool:
        """Whether the user's constant leaves no point an objective with the digits for `tol`."""
        model = self.claims.given
        unit = objective_unit(model) + abs(objective)
        return CHECKS.point_rounding * abs(model.offset) > self.tol * unit

    def wants_snapshot(self, last: bool) -> bool:
        if isinstance(self.context.options.callback, PointCallback):
            return True
        return self.context.checkpoints is not None and (last or self.context.checkpoints.is_due())

    def keep(self, snapshot: Snapshot) -> None:
        point = self.restore(snapshot.solution())
        if isinstance(callback := self.context.options.callback, PointCallback):
            callback.see(point.x)
        if self.context.checkpoints is not None:
            self.context.checkpoints.save(snapshot, self.form, point, self.context.iterations)

    def restore(self, point: Solution, kept: int = 0) -> Solution:
        """Undoes all but the first `kept` reductions."""
        solution = self.form.unscale(point)
        for reduction in reversed(self.reductions[kept:]):
            solution = reduction.restore(solution)
        return solution

    def finds_farkas(self, point: Solution) -> bool:
        """Whether the y of a standard-form point leads to a proof of infeasibility."""
        return self._proves(Farkas, map(self._farkas, _denoised(point.y, self.model.ranks)))

    def finds_ray(self, point: Solution) -> bool:
        """Whether the x of a standard-form point leads to a ray."""
        return self._proves(Ray, map(self._ray, _denoised(point.x, self.model.ranks)))

    def _farkas(self, y: Vector) -> Vector:
        y = self.form.by_rows(y * self.form.vectors.row_scale)
        for reduction in reversed(self.reductions):
            y = reduction.restore_farkas(Farkas(reduction.model).allowed(y))
        model = self.claims.cleaned
        return model.lifting.lowered_farkas(model, Farkas(model).allowed(y)) if model.lifting else y

    def _ray(self, x: Vector) -> Vector:
        x = self.form.unscale_ray(x)
        for reduction in reversed(self.reductions):
            x = reduction.restore_ray(Ray(reduction.model).allowed(x))
        model = self.claims.cleaned
        return model.lifting.lifted_ray(model, x[: model.lifting.columns]) if model.lifting else x

    def _proves(self, kind: type[Proof], vectors: Iterable[Vector]) -> bool:
        """Believes only what holds up to rounding, and sharpens the vector that comes nearest."""
        proof, nearest, least = kind(self.claims.cleaned), None, DRIVER.most_backward_error
        for vector in map(proof.allowed, vectors):
            if self._is_proof(kind, vector):
                return True
            if (distance := backward_error(proof, vector)) < least:
                nearest, least = vector, distance
        if nearest is None or self.sharpenings >= DRIVER.most_sharpenings:
            return False
        self.sharpenings += 1
        return self._is_proof(kind, sharpened(proof, nearest, self.context.engine.deadline))

    def _is_proof(self, kind: type[Proof], vector: Vector) -> bool:
        vector = _normalized(vector, self.model.ranks)
        if self.claims.proof_error(kind, vector):
            return False
        self.certificate = vector
        return True


def _presolved(model: Model, context: Context) -> Presolved | None:
    context.timer.enter("presolve")
    progress = context.log.progress("Presolving: {:,} rows, {:,} columns left")
    presolved = context.engine.presolve(model, progress)
    context.log.size("Presolved", presolved.model if presolved else model)
    return presolved


def _normalized(proof: Vector, ranks: Ranks) -> Vector:
    return proof / (ranks.max(largest(proof)) or 1.0)


def _denoised(vector: Vector, ranks: Ranks) -> Iterator[Vector]:
    sizes, scale, kept = np.abs(vector), ranks.max(largest(vector)), -1.0
    for level in DRIVER.noise_levels:
        keep = sizes > level * scale
        if kept != (kept := ranks.sum(int(np.count_nonzero(keep)))):
            yield np.where(keep, vector, 0.0)
