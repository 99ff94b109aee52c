"""Preconditioned CG, MINRES and GMRES in one process; each follows the `Krylov` protocol."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.deadline import Deadline
from pipm.kernels.vectors import advance, combine, dot, recur, residual
from pipm.linalg.backend import KrylovOutcome, LinearMap
from pipm.linalg.lanczos import condition_from_cg
from pipm.linalg.smoothing import Smoothing

DIVERGENCE = 1e7  # CG's residual swings, but by this factor only once rounding has taken over
GMRES_RESTART = 40  # bounds the basis at 80 vectors; the systems here converge sooner or never


class ConjugateGradients:
    """For a positive definite matrix and preconditioner; long solves end on a smoothed iterate."""

    def __init__(self, size: int, deadline: Deadline) -> None:
        self.deadline = deadline
        self.work = tuple(np.zeros((4, size)))
        self.smoothing = Smoothing(size)

    def solve(
        self,
        matrix: LinearMap,
        preconditioner: LinearMap,
        rhs: Vector,
        x: Vector,
        tolerance: float,
        max_iterations: int,
    ) -> KrylovOutcome:
        r, z, p, image = self.work
        matrix(x, r)
        squares, goal = residual(rhs, r), tolerance * tolerance
        steps: list[float] = []
        energies: list[float] = []
        least, smoothing = squares, self.smoothing
        smoothing.restart()
        while goal < least and squares <= DIVERGENCE**2 * least and len(steps) < max_iterations:
            self.deadline.check()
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
            least = min(least, squares, smoothing.squares)
        if not squares <= goal:
            smoothing.replace_if_better(x, squares)
        return KrylovOutcome(len(steps), least <= goal, condition_from_cg(steps, energies))


class MinimumResiduals:
    """For a symmetric matrix and a positive definite preconditioner.

    Lanczos's process gives a tridiagonal matrix, whose QR factors are updated by one rotation in
    each iteration (Paige and Saunders, "Solution of sparse indefinite systems of linear
    equations").
    """

    def __init__(self, size: int, deadline: Deadline) -> None:
        self.deadline = deadline
        self.work = np.zeros((7, size))

    def solve(
        self,
        matrix: LinearMap,
        preconditioner: LinearMap,
        rhs: Vector,
        x: Vector,
        tolerance: float,
        max_iterations: int,
    ) -> KrylovOutcome:
        self.work.fill(0.0)
        v, v_old, z, z_new, w, w_old, image = self.work
        matrix(x, v)
        residual(rhs, v)
        preconditioner(v, z)
        beta = remaining = math.sqrt(max(dot(v, z), 0.0))
        beta_old, cosine, cosine_old, sine, sine_old = 1.0, 1.0, 1.0, 0.0, 0.0
        count = 0
        while abs(remaining) > tolerance and count < max_iterations and 0 < beta < math.inf:
            self.deadline.check()
            z *= 1 / beta
            matrix(z, image)
            alpha = dot(z, image)
            recur(image, alpha / beta, v, beta / beta_old, 1.0, v_old)
            v, v_old = v_old, v
            preconditioner(v, z_new)
            beta_new = math.sqrt(max(dot(v, z_new), 0.0))
            # The new column (beta, alpha, beta_new), after the two latest rotations.
            far, near = sine_old * beta, sine * alpha + cosine_old * cosine * beta
            pivot = cosine * alpha - cosine_old * sine * beta
            length = math.hypot(pivot, beta_new)
            if not 0 < length < math.inf:
                break
            cosine_old, sine_old, cosine, sine = cosine, sine, pivot / length, beta_new / length
            recur(z, near, w, far, 1 / length, w_old)
            w, w_old = w_old, w
            combine(cosine * remaining, w, 1.0, x)
            remaining *= -sine
            z, z_new, beta_old, beta = z_new, z, beta, beta_new
            count += 1
        return KrylovOutcome(count, abs(remaining) <= tolerance, None)


class GeneralizedMinimumResiduals:
    """For any matrix, preconditioned from the right; the preconditioner may vary (flexible)."""

    def __init__(self, size: int, deadline: Deadline) -> None:
        self.size, self.deadline = size, deadline
        self.basis = [np.empty(size)]  # both lists grow on demand, and are kept
        self.searched: list[Vector] = []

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
            matrix(x, self.basis[0])
            norm = math.sqrt(residual(rhs, self.basis[0]))
            if norm <= tolerance or count >= max_iterations or not norm < previous:
                return KrylovOutcome(count, norm <= tolerance, None)
            length = min(GMRES_RESTART, max_iterations - count)
            count += self._cycle(matrix, preconditioner, x, norm, tolerance, length)
            previous = norm

    def _cycle(
        self,
        matrix: LinearMap,
        preconditioner: LinearMap,
        x: Vector,
        norm: float,
        tolerance: float,
        length: int,
    ) -> int:
        """Arnoldi steps from the residual in basis[0], then the least-squares update of x."""
        self.basis[0] *= 1 / norm
        triangle: list[list[float]] = []
        rotations: list[tuple[float, float]] = []
        reduced = [norm]
        while len(triangle) < length and abs(reduced[-1]) > tolerance:
            *column, below = self._extend(matrix, preconditioner, len(triangle))
            for i, (cosine, sine) in enumerate(rotations):
                a, b = column[i : i + 2]
                column[i : i + 2] = cosine * a + sine * b, cosine * b - sine * a
            pivot = math.hypot(column[-1], below)
            if not 0 < pivot < math.inf:
                break
            cosine, sine = column[-1] / pivot, below / pivot
            rotations.append((cosine, sine))
            triangle.append([*column[:-1], pivot])
            reduced[-1:] = cosine * reduced[-1], -sine * reduced[-1]
        for k in reversed(range(len(triangle))):
            weight = reduced[k] / triangle[k][k]
            combine(weight, self.searched[k], 1.0, x)
            for i in range(k):
                reduced[i] -= weight * triangle[k][i]
        return len(triangle)

    def _extend(self, matrix: LinearMap, preconditioner: LinearMap, k: int) -> list[float]:
        """Adds basis vector k + 1 by modified Gram-Schmidt; returns the Hessenberg column."""
        self.deadline.check()
        if k == len(self.searched):
            self.searched.append(np.empty(self.size))
            self.basis.append(np.empty(self.size))
        new = self.basis[k + 1]
        preconditioner(self.basis[k], self.searched[k])
        matrix(self.searched[k], new)
        column = []
        for old in self.basis[: k + 1]:
            column.append(dot(old, new))
            combine(-column[-1], old, 1.0, new)
        norm = math.sqrt(dot(new, new))
        if 0 < norm < math.inf:
            new *= 1 / norm
        return [*column, norm]


KRYLOV_METHODS: dict[
    str, type[ConjugateGradients | MinimumResiduals | GeneralizedMinimumResiduals]
] = {"cg": ConjugateGradients, "minres": MinimumResiduals, "gmres": GeneralizedMinimumResiduals}
