"""Preconditioned conjugate gradients."""

import math
from collections.abc import Callable

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.vectors import advance, combine, dot, residual
from pipm.linalg.backend import KrylovOutcome, LinearMap
from pipm.linalg.krylov.entrywise import EntrywiseGoal
from pipm.linalg.krylov.lanczos import condition_from_cg
from pipm.linalg.krylov.smoothing import Smoothing
from pipm.linalg.tuning import KRYLOV
from pipm.ranks import ONE_PROCESS, Reductions


class ConjugateGradients:
    """For a positive definite matrix and preconditioner; long solves end on a smoothed iterate.

    `poll` is called before each iteration, and may raise.
    A solve ends at the tolerance, or where it meets the entrywise goal if there is one.
    """

    def __init__(
        self,
        size: int,
        poll: Callable[[], None],
        ranks: Reductions = ONE_PROCESS,
        entrywise: EntrywiseGoal | None = None,
    ) -> None:
        self.poll, self.sum = poll, ranks.sum
        self.r, self.z, self.p, self.image = np.zeros((4, size))
        self.smoothing = Smoothing(size, ranks, entrywise)

    def solve(
        self,
        matrix: LinearMap,
        preconditioner: LinearMap,
        rhs: Vector,
        x: Vector,
        tolerance: float,
        max_iterations: int,
    ) -> KrylovOutcome:
        r, z, p, image, smoothing = self.r, self.z, self.p, self.image, self.smoothing
        if self.sum(bool(x.any())):
            matrix(x, r)
        else:
            r.fill(0.0)
        squares = least = self.sum(residual(rhs, r))
        steps: list[float] = []
        energies: list[float] = []
        smoothing.restart(x, r, tolerance)
        converged = squares <= tolerance * tolerance
        while (
            not converged
            and squares <= KRYLOV.divergence**2 * least
            and len(steps) < max_iterations
        ):
            self.poll()
            preconditioner(r, z)
            energy = self.sum(dot(r, z))
            if steps:
                combine(1.0, z, energy / energies[-1], p)
            else:
                p[:] = z
            matrix(p, image)
            curvature = self.sum(dot(p, image))
            if not (0 < energy < math.inf and 0 < curvature < math.inf):
                break
            energies.append(energy)
            steps.append(energy / curvature)
            squares = self.sum(advance(steps[-1], p, image, x, r))
            smoothing.follow(x, r)
            least = min(least, squares)
            converged = squares <= tolerance * tolerance or smoothing.converged
        if not squares <= tolerance * tolerance:
            smoothing.replace_if_better(x, squares)
        return KrylovOutcome(len(steps), converged, condition_from_cg(steps, energies))
