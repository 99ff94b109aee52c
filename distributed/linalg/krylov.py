"""PETSc's CG, MINRES and GMRES, around a shell matrix and a shell preconditioner."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from pipm.arrays import Vector
from pipm.distributed.comm.halo import View
from pipm.distributed.comm.world import World
from pipm.errors import InputError
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.vectors import dot, residual
from pipm.linalg.backend import KrylovKind, KrylovOutcome, LinearMap
from pipm.linalg.krylov.lanczos import condition_from_cg
from pipm.linalg.krylov.smoothing import Smoothing
from pipm.linalg.tuning import KRYLOV

KSP_TYPES = {"cg": "cg", "minres": "minres", "gmres": "fgmres"}
# Classical Gram-Schmidt takes one reduction, but is accurate enough only when done twice.
DEFAULT_OPTIONS = {"ksp_gmres_cgs_refinement_type": "refine_always"}
Reason = PETSc.KSP.ConvergedReason


class Shell:
    """The context of a Python matrix or preconditioner."""

    def __init__(self, action: Callable[[PETSc.Vec, PETSc.Vec], None]) -> None:
        self._action = action

    def mult(self, owner: Any, v: PETSc.Vec, out: PETSc.Vec) -> None:
        self._action(v, out)

    apply = mult


class _Run:
    """What PETSc calls back during one solve.

    No exception may pass through PETSc. One that the ranks have agreed on is kept, and the
    images are NaN from then on, which ends any Krylov method.
    """

    def __init__(self, world: World, deadline: Deadline, kind: KrylovKind) -> None:
        self.world, self.deadline, self.kind = world, deadline, kind
        self.smoothing: Smoothing | None = None  # for KSPCG, which updates x in place

    def begin(
        self, matrix: LinearMap, preconditioner: LinearMap, x: Vector, tolerance: float, limit: int
    ) -> None:
        self.matrix, self.preconditioner, self.x = matrix, preconditioner, x
        self.norm = math.inf  # of the latest residual
        if self.smoothing:
            self.smoothing.restart(x, None, tolerance)
        self.tolerance, self.limit = tolerance, limit
        self.error: BaseException | None = None
        self.curvatures: list[float] = []  # this rank's terms of v'Mv
        self.energies: list[float] = []  # and of r'P^-1 r

    def end(self) -> None:
        if self.smoothing and not self.norm <= self.tolerance:
            self.smoothing.replace_if_better(self.x, self.norm**2)
        del self.matrix, self.preconditioner, self.x
        error, self.error = self.error, None
        if error is not None:
            raise error

    def multiply(self, v: PETSc.Vec, out: PETSc.Vec) -> None:
        self._apply(self.matrix, v.array_r, out.array_w, self.curvatures)

    def precondition(self, v: PETSc.Vec, out: PETSc.Vec) -> None:
        self._apply(self._follow_and_precondition, v.array_r, out.array_w, self.energies)

    def _follow_and_precondition(self, r: Vector, out: Vector) -> None:
        if self.smoothing:
            self.smoothing.follow(self.x, r)
        self.preconditioner(r, out)

    def _apply(self, action: LinearMap, v: Vector, out: Vector, products: list[float]) -> None:
        if self.error is None:
            try:
                with self.world:
                    self.deadline.check()
                    action(v, out)
            except BaseException as error:
                self.error = error
        if self.error is not None:
            out.fill(math.nan)
        if len(products) <= (KRYLOV.most_coefficients if self.kind == "cg" else 0):
            products.append(dot(v, out))

    def test(self, ksp: PETSc.KSP, count: int, norm: float) -> int | None:
        self.norm = norm
        if self.error is not None or not math.isfinite(norm):
            return Reason.DIVERGED_BREAKDOWN
        if self.kind == "minres" and not count and norm and self.energies:
            # PETSc's versions differ in the norm that they report, but not in how it falls.
            energy = self.world.comm.allreduce(self.energies[0])
            self.tolerance *= norm / math.sqrt(energy) if energy > 0 else 1.0
        if norm <= self.tolerance or (self.smoothing and self.smoothing.converged):
            return Reason.CONVERGED_ATOL
        return Reason.DIVERGED_MAX_IT if count >= self.limit else None


class PetscKrylov:
    """The `Krylov` protocol through a KSP, which PETSc's options can change."""

    def __init__(self, world: World, deadline: Deadline, kind: KrylovKind, size: int) -> None:
        self._world, self._kind = world, kind
        self._run = run = _Run(world, deadline, kind)
        self._image = np.empty(size if kind == "gmres" else 0)
        world.agree()
        self._rhs, self._x = View(size, world.petsc), View(size, world.petsc)
        sizes = self._x.vec.getSizes()
        matrix = PETSc.Mat().createPython((sizes, sizes), Shell(run.multiply), world.petsc)
        matrix.setUp()
        self._ksp = ksp = shell_ksp(world, matrix, KSP_TYPES[kind], Shell(run.precondition))
        ksp.setGMRESRestart(KRYLOV.gmres_restart)
        ksp.setInitialGuessNonzero(True)
        # Only `_Run.test` ends a solve; newer versions of MINRES would also look at rtol.
        ksp.setTolerances(rtol=0.0, max_it=np.iinfo(np.int32).max - 1)
        take_options(ksp)
        if ksp.getPC().getType() not in ("python", "none"):
            raise InputError("-pc_type can only be none: the method gives the preconditioner")
        if ksp.getType() == "cg":
            ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
            run.smoothing = Smoothing(size, world)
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
        count, previous = 0, math.inf
        while True:
            self._run.begin(matrix, preconditioner, x, tolerance, max_iterations - count)
            self._world.agree()
            with self._rhs(rhs) as b, self._x(x) as solution:
                self._ksp.solve(b, solution)
            self._run.end()
            count += self._ksp.getIterationNumber()
            converged = self._ksp.getConvergedReason() > 0
            if self._kind != "gmres" or not converged:
                return KrylovOutcome(count, converged, self._condition())
            # GMRES's estimate of the residual can be far too low where the preconditioner is huge.
            matrix(x, self._image)
            norm = math.sqrt(self._world.sum(residual(rhs, self._image)))
            if norm <= tolerance or count >= max_iterations or not norm < previous:
                return KrylovOutcome(count, norm <= tolerance, None)
            previous = norm

    def _condition(self) -> float | None:
        if self._kind != "cg" or self._ksp.getType() != "cg":
            return None
        curvatures = self._run.curvatures[1:]  # the first product is that of the initial residual
        count = min(len(curvatures), len(self._run.energies))
        terms = np.array(curvatures[:count] + self._run.energies[:count])
        self._world.reduce(terms, len(terms))
        curvature, energy = terms[:count], terms[count:]
        sound = np.logical_and.accumulate((curvature > 0) & (energy > 0))
        return condition_from_cg(list(energy[sound] / curvature[sound]), list(energy[sound]))


def shell_ksp(world: World, matrix: PETSc.Mat, kind: str, preconditioner: Any) -> PETSc.KSP:
    ksp = PETSc.KSP().create(world.petsc)
    ksp.setOperators(matrix)
    ksp.setType(kind)
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(preconditioner)
    return ksp


def take_options(ksp: PETSc.KSP) -> None:
    options = PETSc.Options()
    defaults = [name for name in DEFAULT_OPTIONS if not options.hasName(name)]
    for name in defaults:
        options[name] = DEFAULT_OPTIONS[name]
    try:
        ksp.setFromOptions()
    except PETSc.Error as error:
        reason = str(error).splitlines()[-1].partition("] ")[2]
        raise InputError(f"PETSc refuses an option: {reason or error}") from None
    finally:
        for name in defaults:
            del options[name]
