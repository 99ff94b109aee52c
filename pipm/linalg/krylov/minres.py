"""Preconditioned MINRES in one process."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.vectors import combine, dot, recur, residual
from pipm.linalg.backend import KrylovOutcome, LinearMap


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
