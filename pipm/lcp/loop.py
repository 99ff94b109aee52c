"""The interior point method for a mixed monotone linear complementarity problem.

Popoviciu, Coltescu, Ciobanu and Vasiliu, "The Generalization of the Interior-Point Method for
Solving the Convex Quadratic Programming Problems", with the correctors of the main loop.
"""

import math
from contextlib import suppress

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pipm.arrays import Vector
from pipm.checks.tuning import CHECKS
from pipm.errors import NumericalError
from pipm.ipm.predictor_corrector import NewtonSolve, PredictorCorrector
from pipm.ipm.tuning import LOOP
from pipm.kernels.cones.orthant import Orthant
from pipm.kernels.ipm.conditions import TOTALS
from pipm.kernels.ipm.point import Point
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.lcp.data import LcpData
from pipm.lcp.tuning import LCP
from pipm.result import Status


class ComplementarityLoop:
    """The cone's s is the part of x with a sign constraint, and its z that part of w.

    Each iteration factors the matrix of

        (M + rho I + diag(0, z/s)) dx = (0, z + target/s) - M x - q.
    """

    def __init__(self, data: LcpData, q: Vector, tol: float, deadline: Deadline) -> None:
        """Iterates on this q, which is that of the data or within the tolerance of it."""
        self._q = data.q_scale * q
        self.data, self.tol, self.deadline = data, tol, deadline
        self.size = len(data.q)
        lower = np.where(np.arange(self.size) < data.n_free, -np.inf, 0.0)
        self.cone = Orthant(lower, np.full(self.size, np.inf), 0, ThreadPool(1))
        self.point = self.cone.point
        self.search = PredictorCorrector(self.cone, NewtonSolve(self._solve), equal_steps=True)
        self._barrier, self._forces, self._f = np.zeros((3, self.size))
        self._totals = np.empty(TOTALS)
        self.iterations = 0
        self.best, self.best_error = np.zeros(self.size), math.inf
        self._records, self._progressed_at = np.full(2, math.inf), 0
        # Every diagonal entry is stored, so that an iteration only writes values.
        self._matrix = sp.csc_array(data.scaled_M + sp.eye_array(self.size))
        self._matrix.sort_indices()
        columns = np.repeat(np.arange(self.size), np.diff(self._matrix.indptr))
        self._diagonal_places = np.flatnonzero(self._matrix.indices == columns)
        self._diagonal = data.scaled_M.diagonal()

    def iterate(self, max_iterations: int) -> Status:
        """`numerical_error` stands for any failure to converge, infeasibility included."""
        if self._is_solution(np.zeros(self.size)):
            return Status.OPTIMAL
        try:
            self._start()
            while not self._is_solution(self.point.x * self.data.x_scale):
                if self.deadline.has_expired():
                    return Status.INTERRUPTED if self.deadline.interrupted else Status.TIME_LIMIT
                if self.iterations >= max_iterations:
                    return Status.ITERATION_LIMIT
                self._step()
        except NumericalError:
            return Status.NUMERICAL_ERROR
        with suppress(NumericalError):
            self._polish()
        return Status.OPTIMAL

    def _is_solution(self, x: Vector) -> bool:
        error = np.max(self.data.errors(x))
        if error < self.best_error:
            self.best, self.best_error = x, error
        return bool(error <= self.tol)

    def _start(self) -> None:
        """Solves the equations with z = -s, then shifts both into the interior."""
        self._barrier[self.data.n_free :] = 1.0
        self._factor()
        self.point.x[:] = self._lu.solve(-self._q)
        shift = LOOP.overshoot * max(self.cone.seed(-self.point.x)) + LOOP.least_shift
        self.cone.shift(shift, shift, math.inf, 0.0)

    def _step(self) -> None:
        cone, point, data = self.cone, self.point, self.data
        cone.measure(data.x_scale, self._forces, self._totals)
        self._residual = data.scaled_M @ point.x + self._q - self._forces
        mu = cone.products_after(point, 0.0, 0.0) / max(cone.degree, 1)
        self._require_progress(np.array([np.abs(self._residual).max(), mu]))
        cone.scale(self._barrier)
        self._factor()
        self.search.predict()
        self.search.correct(mu, least_mu=0.0, infeasible=False)
        self.search.improve_centrality(LCP.correctors)
        self.search.choose_step_lengths()
        self.search.move()
        self.iterations += 1

    def _polish(self) -> None:
        """Solves for x = 0 or w = 0, whichever is nearer, and keeps that point if it is better.

        Where both tend to zero, the iterates are only as exact as the square root of the gap.
        """
        x, signed = self.point.x, self.point.x[self.data.n_free :]
        at_bound = self.point.s < self.point.z
        self._barrier[self.data.n_free :] = at_bound / LCP.rho**2
        self._factor()
        signed[at_bound] = 0
        x -= self._lu.solve(self.data.scaled_M @ x + self._q)
        signed[at_bound | (signed < 0)] = 0
        self._is_solution(x * self.data.x_scale)

    def _require_progress(self, errors: Vector) -> None:
        better = (errors < LOOP.progress * self._records) & (errors > CHECKS.proof_rounding**2)
        if better.any():
            self._records[better], self._progressed_at = errors[better], self.iterations
        if not np.isfinite(errors).all() or self.iterations - self._progressed_at >= LOOP.patience:
            raise NumericalError("no more progress")

    def _factor(self) -> None:
        self._matrix.data[self._diagonal_places] = self._diagonal + LCP.rho + self._barrier
        try:
            self._lu = splu(self._matrix)
        except RuntimeError as error:
            raise NumericalError(str(error)) from None

    def _solve(self, direction: Point) -> None:
        self.cone.eliminate(self._residual, self._f)
        direction.x[:] = -self._lu.solve(self._f)
        self.cone.recover(direction)
