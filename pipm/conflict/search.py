"""`find_conflict`: a proof, a vertex of the Farkas polyhedron, and deletions to confirm it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pipm.arrays import Mask, Vector, indices_of
from pipm.checks.certificates import Farkas, crossings
from pipm.checks.claims import Claims
from pipm.conflict.conflict import Conflict, codes_of
from pipm.conflict.tuning import CONFLICT
from pipm.conflict.violation_lp import ViolationLP
from pipm.driver.engine import Engine
from pipm.driver.pipeline import solve_statement
from pipm.driver.sharpening import sharpened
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
    codes, m = codes_of(*found.sides), model.A.rows
    return Conflict(codes[:m], codes[m:], found.minimal, found.proved, problem)


class Search:
    """`sides` is always the best answer so far, as `ViolationLP` has it."""

    def __init__(self, given: Model, options: Options, engine: Engine) -> None:
        self.given, self.options, self.engine = given, options, engine
        self.model = uncrossed(given, options.tol)
        self.claims = Claims(given, without_residue(self.model or given))
        self.sides = np.isfinite(_bounds(given))
        self.minimal = self.proved = False

    def run(self, farkas: Vector | None) -> bool:
        """Whether the model may be infeasible."""
        if self.model is None:
            self._take_crossed()
            return True
        if farkas is None:
            result = self._solve(self.given, crossover=False)
            if result.status == Status.OPTIMAL:
                return False
            farkas = result.certificate
        if farkas is not None:
            self.sides, self.proved = self._support(farkas), True
        auxiliary, pivoting, proof = self._best_vertex()
        if proof is not None:
            self._confirm(auxiliary, pivoting, proof)
        return True

    def _take_crossed(self) -> None:
        k, (lower, upper) = crossings(self.given).argmax(), _bounds(self.given)
        self.sides[:] = False
        # A lower bound of +infinity is a conflict by itself.
        self.sides[:, k] = upper[k] > -np.inf or lower[k] == np.inf, lower[k] < np.inf
        self.minimal = self.proved = True

    def _solve(self, model: Model, crossover: bool) -> Result:
        options = replace(self.options, crossover=crossover)
        result = solve_statement(Statement(model, 1.0, str, str), options, self.engine, Timer())
        if result.status != Status.INFEASIBLE and (result.status != Status.OPTIMAL or crossover):
            self.engine.deadline.check()
        return result

    def _best_vertex(self) -> tuple[ViolationLP, Pivoting, Vector | None]:
        """The auxiliary LP at an optimal basis, and the best proof of those that it has had.

        Weights that fall with the last multipliers make the norm more like a count of the rows
        (Candes, Wakin and Boyd, "Enhancing sparsity by reweighted l1 minimization").
        """
        widths = 1 / self.claims.scales[0]
        auxiliary = ViolationLP(self.claims.cleaned, widths)
        result, best, basic = self._solve(auxiliary.model, crossover=True), None, None
        point = Solution(result.x, result.y, result.z)
        if result.basis:
            basic = np.concatenate((result.basis.columns, result.basis.rows)) == 0
        for _ in range(1 + CONFLICT.reweightings):
            scales = auxiliary.scales(self.claims.scales)
            lp = ScaledLP(auxiliary.model, scales, self.engine.deadline)
            pivoting = Pivoting(lp, CONFLICT.tolerance, lambda *_: None)
            pivoting.cross_over(point, basic)
            point, basic = lp.solution(), lp.tableau.basic()
            solved, y = auxiliary, auxiliary.farkas(point.y)
            proof = self._proof(y)
            if proof is not None and (best is None or self._count(proof) < self._count(best)):
                best, self.sides, self.proved = proof, self._support(proof), True
            sizes = np.abs(y * widths)
            weights = 1 / (sizes / (largest(sizes) or 1.0) + CONFLICT.reweighting_floor)
            auxiliary = ViolationLP(self.claims.cleaned, widths * weights)
        return solved, pivoting, best

    def _confirm(self, auxiliary: ViolationLP, pivoting: Pivoting, proof: Vector) -> None:
        """Deletes each doubtful member in turn, and keeps it unless the rest has a proof."""
        needed = self.sides & (self._sizes(proof) >= CONFLICT.doubtful)
        while len(doubtful := indices_of((self.sides & ~needed).ravel())):
            rest = self.sides.copy()
            rest.flat[doubtful[0]] = False
            auxiliary.impose(rest, pivoting.lp)
            pivoting.clean_up()
            smaller = self._proof(auxiliary.farkas(pivoting.lp.solution().y))
            if smaller is None or (self._support(smaller) & ~rest).any():
                needed.flat[doubtful[0]] = True
            else:
                self.sides = self._support(smaller)
        self.minimal = True

    def _proof(self, y: Vector) -> Vector | None:
        """y without its rounding errors, if that is a Farkas vector."""
        farkas, sizes = Farkas(self.claims.cleaned), np.abs(y / self.claims.scales[0])
        for level in CONFLICT.noise_levels:
            vector = farkas.allowed(np.where(sizes > level * largest(sizes), y, 0.0))
            if not self.claims.proof_error(Farkas, vector):
                return vector
            vector = sharpened(farkas, vector, self.engine.deadline)
            if not self.claims.proof_error(Farkas, vector):
                return vector
        return None

    def _multipliers(self, y: Vector) -> Vector:
        return np.concatenate((y, Farkas(self.claims.cleaned).read(y).image))

    def _support(self, y: Vector) -> Mask:
        multipliers = self._multipliers(y)
        return np.array([multipliers > 0, multipliers < 0])

    def _count(self, y: Vector) -> tuple[int, int, int]:
        """Of the doubtful members, of the rows, and of all members."""
        sizes = self._sizes(y)
        doubtful = (sizes > 0) & (sizes < CONFLICT.doubtful)
        return int(doubtful.sum()), int(np.count_nonzero(y)), int(np.count_nonzero(sizes))

    def _sizes(self, y: Vector) -> Vector:
        rows, columns, _ = self.claims.scales
        sizes = np.abs(self._multipliers(y)) * np.concatenate((1 / rows, columns))
        return sizes / largest(sizes)


def _bounds(model: Model) -> Vector:
    lower = np.concatenate((model.row_lower, model.lower))
    return np.array([lower, np.concatenate((model.row_upper, model.upper))])
