"""PETSc's CG, MINRES and GMRES, around a shell matrix and a shell preconditioner."""

import math
from collections.abc import Callable
from itertools import accumulate

import numpy as np
from petsc4py import PETSc

from pipm.arrays import Vector
from pipm.distributed.comm.options import PREFIX
from pipm.distributed.comm.petsc_arrays import View
from pipm.distributed.comm.world import Alarm, World
from pipm.distributed.linalg.ksp import Shell, own_option, shell_ksp, take_options
from pipm.errors import InputError
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.vectors import dot, residual
from pipm.linalg.backend import KrylovKind, KrylovOutcome, LinearMap
from pipm.linalg.krylov.entrywise import EntrywiseGoal
from pipm.linalg.krylov.lanczos import condition_from_cg
from pipm.linalg.krylov.smoothing import TERMS, Smoothing
from pipm.linalg.tuning import KRYLOV

KSP_TYPES = {"cg": "cg", "minres": "minres", "gmres": "fgmres"}
SQUARES = TERMS  # r'r in CG, and otherwise r'P^-1 r, follows the terms of the smoothing
Reason, NormType = PETSc.KSP.ConvergedReason, PETSc.KSP.NormType


class _Run:
    """What PETSc calls back during one solve.

    No exception may pass through PETSc. The preconditioner ends on the iteration's one reduction
    beside PETSc's own, where the ranks agree on a failure and judge the residual. A product has
    none, so a rank that fails there only sounds the alarm. The images are NaN from then on, which
    ends any Krylov method.
    """

    def __init__(self, world: World, deadline: Deadline, kind: KrylovKind) -> None:
        self.world, self.deadline, self.kind = world, deadline, kind
        self.poll: Callable[[], None] | None = None
        self.smoothing: Smoothing | None = None  # for KSPCG, which updates x in place
        self._sums = np.zeros(SQUARES + 1)

    def begin(
        self, matrix: LinearMap, preconditioner: LinearMap, x: Vector, tolerance: float, limit: int
    ) -> None:
        self.matrix, self.preconditioner, self.x = matrix, preconditioner, x
        self.norm = self.least = math.inf  # of the latest residual, and the least
        if self.smoothing:
            self.smoothing.restart(x, None, tolerance)
        self.tolerance, self.limit, self.converged = tolerance, limit, False
        self.error: BaseException | None = None  # that of all ranks
        self.own_error: BaseException | None = None
        self.curvatures: list[float] = []  # this rank's terms of v'Mv, after each preconditioning
        self.energies: list[float] = []  # r'P^-1 r
        self._calls = 0  # of the preconditioner

    def end(self) -> None:
        x, error = self.x, self.error or self.own_error
        del self.matrix, self.preconditioner, self.x
        self.error = self.own_error = None
        if error is not None:
            self.world.share(error)
            raise error
        if self.smoothing and not self.norm <= self.tolerance:
            self.smoothing.replace_if_better(x, self.norm**2)

    def multiply(self, v: PETSc.Vec, out: PETSc.Vec) -> None:
        given, image = v.array_r, out.array_w
        if self.error is None and self.own_error is None:
            self.world.inside_petsc = True
            try:
                self.matrix(given, image)
                if (
                    self.smoothing
                    and len(self.curvatures) < self._calls <= KRYLOV.most_coefficients
                ):
                    self.curvatures.append(dot(given, image))
                return
            except BaseException as error:
                self.own_error = error
                if not isinstance(error, Alarm):
                    self.world.post.sound_alarm()
            finally:
                self.world.inside_petsc = False
        image.fill(math.nan)

    def precondition(self, v: PETSc.Vec, out: PETSc.Vec) -> None:
        image = out.array_w
        self._calls += 1
        if self.error is None:
            try:
                return self._precondition_and_judge(v.array_r, image)
            except BaseException as error:
                self.error = self._shared(error)
        image.fill(math.nan)

    def _precondition_and_judge(self, r: Vector, out: Vector) -> None:
        if self.own_error is not None:
            raise self.own_error
        self.deadline.check()
        if self.poll:
            self.poll()
        self.preconditioner(r, out)
        sums, smoothing = self._sums, self.smoothing
        if smoothing:
            smoothing.measure(self.x, r, sums)
        sums[SQUARES] = dot(r, r if smoothing else out)
        self.world.reduce(sums, len(sums))
        if smoothing:
            smoothing.conclude(self.x, r, sums[:TERMS])
            self.norm = math.sqrt(sums.item(SQUARES))

    def _shared(self, error: BaseException) -> BaseException:
        try:
            self.world.share(error)
        except BaseException as agreed:
            return agreed
        return error

    def test(self, ksp: PETSc.KSP, count: int, norm: float) -> int | None:
        """Only this test ends a solve in success; some methods have reasons of their own."""
        if self.smoothing:  # PETSc's norm is then that of the preconditioner
            self.energies.append(norm * norm)
        self.norm = norm = self.norm if self.smoothing else norm
        self.least = min(self.least, norm)
        if self.error is not None or not norm <= KRYLOV.divergence * self.least < math.inf:
            return Reason.DIVERGED_BREAKDOWN
        if self.kind == "minres" and not count and self._calls and self._sums[SQUARES] > 0:
            # PETSc's versions differ in the norm that they report, but not in how it falls.
            self.tolerance *= norm / math.sqrt(self._sums[SQUARES])
        self.converged = norm <= self.tolerance or bool(self.smoothing and self.smoothing.converged)
        if self.converged:
            return Reason.CONVERGED_ATOL
        return Reason.DIVERGED_MAX_IT if count >= self.limit else None


class PetscKrylov:
    """The `Krylov` protocol through a KSP, which PETSc's options can change."""

    def __init__(
        self,
        world: World,
        deadline: Deadline,
        kind: KrylovKind,
        size: int,
        poll: Callable[[], None] | None = None,
        goal: EntrywiseGoal | None = None,
    ) -> None:
        self._world, self._kind, self._goal = world, kind, goal
        self._run = run = _Run(world, deadline, kind)
        run.poll, self._image = poll, np.empty(size)
        world.agree()
        self._rhs, self._x = View(size, world.petsc), View(size, world.petsc)
        sizes = self._x.vec.getSizes()
        matrix = PETSc.Mat().createPython((sizes, sizes), Shell(run.multiply), world.petsc)
        matrix.setUp()
        self._ksp = ksp = shell_ksp(world, matrix, KSP_TYPES[kind], Shell(run.precondition))
        ksp.setGMRESRestart(KRYLOV.gmres_restart)
        take_options(ksp)
        if ksp.getPC().getType() not in ("python", "none"):
            raise InputError(
                f"{own_option('pc_type')} can only be none, since the method gives the"
                " preconditioner; the method petsc takes PETSc's"
            )
        self._single_reduction = PETSc.Options(PREFIX).getBool("ksp_cg_single_reduction", True)
        self._identity = ksp.getPC().getType() == "none"
        if self._identity:  # the callback has more to do than precondition
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(Shell(run.precondition))
        if ksp.getType() == "cg":
            ksp.setNormType(NormType.NATURAL)  # which takes no reduction of its own
            run.smoothing = Smoothing(size, goal)
        elif kind != "minres" and ksp.getType() in ("gmres", "lgmres", "bcgs", "tfqmr"):
            ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.setConvergenceTest(run.test)

    def solve(
        self,
        matrix: LinearMap,
        preconditioner: LinearMap,
        rhs: Vector,
        x: Vector,
        tolerance: float,
        max_iterations: int,
    ) -> KrylovOutcome:
        run, count, previous = self._run, 0, math.inf
        if self._identity:
            preconditioner = _copy
        if self._goal is not None and not run.smoothing:  # the norm that is sure to meet it
            tolerance = 1 / self._world.max(self._goal.scale.max(initial=0.0))
        while True:
            run.begin(matrix, preconditioner, x, tolerance, max_iterations - count)
            self._ksp.setInitialGuessNonzero(self._world.any(x.any()))
            with self._rhs(rhs) as b, self._x(x) as solution:
                self._ksp.solve(b, solution)
            run.end()
            count += self._ksp.getIterationNumber()
            if self._kind != "gmres" or not run.converged:
                return KrylovOutcome(count, run.converged, self._condition())
            # GMRES's estimate of the residual can be far too low where the preconditioner is huge.
            matrix(x, self._image)
            norm = math.sqrt(self._world.sum(residual(rhs, self._image)))
            if norm <= tolerance or count >= max_iterations or not norm < previous:
                return KrylovOutcome(count, norm <= tolerance, None)
            previous = norm

    def _condition(self) -> float | None:
        """Its reduction also brings out a failure in the last product."""
        run = self._run
        count = min(max(len(run.energies) - 1, 0), KRYLOV.most_coefficients) * bool(run.smoothing)
        curvature, energy = np.zeros(count), np.array(run.energies[:count])
        terms = run.curvatures[:count]
        curvature[: len(terms)] = terms
        self._world.reduce(curvature, count)
        if self._kind != "cg" or not run.smoothing:
            return None
        if self._single_reduction:  # its products are those of P^-1 r, not of the direction
            ratios = (energy[1:] / energy[:-1]) ** 2
            steps = accumulate(
                zip(curvature[1:], ratios, strict=True),
                lambda last, new: new[0] - new[1] * last,
                initial=curvature[:1].sum(),
            )
            curvature = np.fromiter(steps, float, count)
        sound = np.logical_and.accumulate((curvature > 0) & (energy > 0))
        return condition_from_cg(list(energy[sound] / curvature[sound]), list(energy[sound]))


def _copy(v: Vector, out: Vector) -> None:
    out[:] = v
