"""Preconditioned conjugate gradients."""

import math
from collections.abc import Callable

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.vectors import advance, combine, dot, residual
from pipm.linalg.backend import KrylovOutcome, LinearMap
from pipm.linalg.krylov.entrywise import EntrywiseGoal
from pipm.linalg.krylov.lanczos import condition_from_cg
from pipm.linalg.krylov.smoothing import Smoothing
from pipm.linalg.tuning import KRYLOV


class ConjugateGradients:
    """For a positive definite matrix and preconditioner; long solves end on a smoothed iterate.

    `poll` is called before each iteration, and may raise.
    A solve ends at the tolerance, or where it meets the entrywise goal if there is one.
    """

    def __init__(
        self,
        size: int,
        deadline: Deadline,
        poll: Callable[[], None] | None = None,
        entrywise: EntrywiseGoal | None = None,
    ) -> None:
        self.deadline, self.poll = deadline, poll
        self.r, self.z, self.p, self.image = np.zeros((4, size))
        self.smoothing = Smoothing(size, entrywise)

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
        if x.any():
            matrix(x, r)
        else:
            r.fill(0.0)
        squares = least = residual(rhs, r)
        steps: list[float] = []
        energies: list[float] = []
        smoothing.restart(x, r, tolerance)
        converged = squares <= tolerance * tolerance
        while (
            not converged
            and squares <= KRYLOV.divergence**2 * least
            and len(steps) < max_iterations
        ):
            self.deadline.check()
            if self.poll:
                self.poll()
            preconditioner(r, z)
            energy = dot(r, z)
            if steps:
                combine(1.0, z, energy / energies[-1], p)
            else:
                p[:] = z
            matrix(p, image)
            curvature = dot(p, image)
            if not (0 < energy < math.inf and 0 < curvature < math.inf):
                break
            energies.append(energy)
            steps.append(energy / curvature)
            squares = advance(steps[-1], p, image, x, r)
            smoothing.follow(x, r)
            least = min(least, squares)
            converged = squares <= tolerance * tolerance or smoothing.converged
        if not squares <= tolerance * tolerance:
            smoothing.replace_if_better(x, squares)
        return KrylovOutcome(len(steps), converged, condition_from_cg(steps, energies))
