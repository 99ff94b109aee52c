"""`find_conflict`: a proof, a vertex of the Farkas polyhedron, and deletions to confirm it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pipm.arrays import Vector, indices_of
from pipm.checks.certificates import crossings
from pipm.checks.claims import Claims
from pipm.conflict.conflict import Conflict, codes_of
from pipm.conflict.proofs import Finding, Proofs, bounds_of
from pipm.conflict.tuning import CONFLICT
from pipm.conflict.violation_lp import ViolationLP
from pipm.driver.engine import Engine
from pipm.driver.pipeline import solve_statement
from pipm.driver.slight_conflicts import uncrossed
from pipm.errors import NumericalError
from pipm.kernels.runtime.deadline import Stopped
from pipm.kernels.runtime.timer import Timer
from pipm.kernels.sparse.vectors import largest
from pipm.model import Model, Solution, Statement
from pipm.options import Options
from pipm.problem import Problem, as_statement, require_linear_constraints
from pipm.result import Result, Status
from pipm.runtime.signals import interrupting
from pipm.runtime.threads import single_threaded_blas
from pipm.transform.residue import without_residue
from pipm.vertex.pivoting import Pivoting
from pipm.vertex.scaled_lp import ScaledLP


def find_conflict(
    problem: Problem,
    time_limit: float | None = None,
    *,
    tol: float = 1e-8,
    threads: int | None = None,
) -> Conflict | None:
    """An irreducible set of row sides and bounds that cannot hold together.

    Returns None if a point meets them all within `tol`; the objective plays no part. At the time
    limit, or on Ctrl-C, it returns the smallest infeasible set so far, which is not `minimal`.
    """
    return search(problem, Options(tol=tol, time_limit=time_limit, threads=threads))


def search(problem: Problem, options: Options, farkas: Vector | None = None) -> Conflict | None:
    """`farkas` is the certificate of an earlier solve, which saves finding one."""
    require_linear_constraints(problem, "find_conflict")
    model = as_statement(problem).model
    model = replace(model, c=np.zeros(len(model.c)), Q=model.Q.emptied(), offset=0.0)
    engine = Engine(options.time_limit)
    with interrupting(engine.deadline), single_threaded_blas, np.errstate(all="ignore"):
        single_threaded_blas.hold()
        found = Search(model, options, engine)
        with suppress(Stopped, NumericalError, MemoryError):
            if not found.run(farkas):
                return None
    answer, m = found.answer(), model.A.rows
    codes = codes_of(*(answer.sides if answer else np.isfinite(bounds_of(model))))
    minimal = answer is not None and not answer.doubtful.any()
    return Conflict(codes[:m], codes[m:], minimal, answer is not None, problem)


class Search:
    """It has an `answer` whenever it is stopped, once it has the `first` proof."""

    def __init__(self, given: Model, options: Options, engine: Engine) -> None:
        self.given, self.options, self.engine = given, options, engine
        self.model = uncrossed(given, options.tol)
        self.claims = Claims(given, without_residue(self.model or given))
        self.proofs = Proofs(self.claims, options.tol, engine.deadline)
        self.first: Finding | None = None
        self.best: Finding | None = None  # of those from a vertex

    def answer(self) -> Finding | None:
        findings = [found for found in (self.best, self.first) if found]
        return min(findings, key=self._count, default=None)

    def run(self, farkas: Vector | None) -> bool:
        """Whether the model may be infeasible."""
        if self.model is None:
            self._take_crossed()
            return True
        if (crossing := self.proofs.crossing()) is not None:
            self.first = self.proofs.by_signs(crossing)
            if not self.first.doubtful.any() and crossing[:, : self.given.A.rows].any(axis=0).all():
                return True  # the model is one chain, and even its first crossing takes every row
        elif farkas is None:
            result = self._solve(self.given, crossover=False)
            if result.status == Status.OPTIMAL:
                return False
            farkas = result.certificate
        if farkas is not None and self.first is None:
            self.first = self.proofs.by_signs(self.proofs.support(farkas))
        self._confirm(*self._best_vertex())
        return True

    def _take_crossed(self) -> None:
        k, (lower, upper) = crossings(self.given).argmax(), bounds_of(self.given)
        sides = np.zeros((2, len(lower)), bool)
        # A lower bound of +infinity is a conflict by itself.
        sides[:, k] = upper[k] > -np.inf or lower[k] == np.inf, lower[k] < np.inf
        self.first = Finding(sides, sides)

    def _solve(self, model: Model, crossover: bool) -> Result:
        options = replace(self.options, crossover=crossover)
        result = solve_statement(Statement(model, 1.0, str, str), options, self.engine, Timer())
        if result.status != Status.INFEASIBLE and (result.status != Status.OPTIMAL or crossover):
            self.engine.deadline.check()
        return result

    def _best_vertex(self) -> tuple[ViolationLP, Pivoting]:
        """The auxiliary LP at an optimal basis. The best finding of those that it has had is kept.

        Weights that fall with the last multipliers make the norm more like a count of the rows
        (Candes, Wakin and Boyd, "Enhancing sparsity by reweighted l1 minimization").
        """
        widths = 1 / self.claims.scales[0]
        auxiliary = ViolationLP(self.claims.cleaned, widths)
        result, basic, last = self._solve(auxiliary.model, crossover=True), None, None
        point = Solution(result.x, result.y, result.z)
        if result.basis:
            basic = np.concatenate((result.basis.columns, result.basis.rows)) == 0
            last = self._consider(auxiliary.farkas(point.y))
        for _ in range(CONFLICT.reweightings + (basic is None)):
            if basic is not None:
                sizes = np.abs(auxiliary.farkas(point.y) * widths)
                weights = 1 / (sizes / (largest(sizes) or 1.0) + CONFLICT.reweighting_floor)
                auxiliary = ViolationLP(self.claims.cleaned, widths * weights)
            scales = auxiliary.scales(self.claims.scales)
            lp = ScaledLP(auxiliary.model, scales, self.engine.deadline)
            pivoting = Pivoting(lp, CONFLICT.tolerance, lambda *_: None)
            pivoting.cross_over(point, basic)
            point, basic = lp.solution(), lp.tableau.basic()
            before, last = last, self._consider(auxiliary.farkas(point.y))
            if before and last and np.array_equal(before.sides, last.sides):
                break  # the same vertex gives the same weights again
        return auxiliary, pivoting

    def _consider(self, y: Vector) -> Finding | None:
        found = self.proofs.finding(y, np.isfinite(bounds_of(self.given)))
        if found and (self.best is None or self._count(found) < self._count(self.best)):
            self.best = found
        return found

    def _confirm(self, auxiliary: ViolationLP, pivoting: Pivoting) -> None:
        """Deletes each doubtful member in turn, and keeps it unless the rest has a proof."""
        while self.best and len(doubtful := indices_of(self.best.doubtful.ravel())):
            rest, needed = self.best.sides.copy(), self.best.needed.copy()
            rest.flat[doubtful[0]] = False
            auxiliary.impose(rest, pivoting.lp)
            pivoting.clean_up()
            point = pivoting.lp.solution()
            if smaller := self.proofs.finding(auxiliary.farkas(point.y), rest):
                self.best = self.proofs.widened(smaller._replace(needed=needed))
            elif self.best.beyond_rounding and point.x[-1] > self.options.tol:
                return  # the rest has no proof, and no point that doubles can reach either
            else:
                needed.flat[doubtful[0]] = True
                self.best = self.proofs.widened(self.best._replace(needed=needed))

    def _count(self, found: Finding) -> tuple[int, int, int]:
        """Of the doubtful members, of the rows, and of all members."""
        rows = found.sides[:, : self.given.A.rows]
        return int(found.doubtful.sum()), int(rows.sum()), int(found.sides.sum())
