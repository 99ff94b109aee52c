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
from pipm.errors import NumericalError
from pipm.ipm.complementarity import Complementarity
from pipm.ipm.start import OVERSHOOT
from pipm.kernels.deadline import Deadline
from pipm.kernels.point import Point
from pipm.kernels.scaling import equilibrate
from pipm.kernels.sparse import SparseMatrix
from pipm.result import Status

ROUNDING = 1e-14  # of a sum, relative to its terms
RUIZ_PASSES = 10  # each halves the exponent by which a row's largest entry misses 1
# The proximal term makes the Newton matrix of a singular M invertible, and holds x back where
# the solutions are unbounded. It falls with each iteration, so that it cannot stop convergence.
FIRST_RHO, RHO_DECAY, LEAST_RHO = 1e-6, 0.3, 1e-12
LEAST_SHIFT = 1e-1  # the starting point's distance from the boundary, with q scaled to 1
CORRECTORS = 2  # an LU factorization costs many solves
PROGRESS, PATIENCE = 0.9, 15  # the residual or mu must fall by this factor in so many iterations
# The share of the size of a row's terms that counts in its error, so that rounding does not.
TERM_SHARE = 1e-5
# The same for the terms of q'x, which cancel altogether where M is skew, as for an LP.
GAP_TERM_SHARE = 1e-3


class LcpData:
    """M and q, and their scaled copies D M D and D q / size, in which x is D^-1 x / size."""

    def __init__(self, M: sp.csc_array, q: Vector, n_free: int) -> None:
        self.M, self.q, self.n_free = M, q, n_free
        self.magnitudes = abs(M)
        both = SparseMatrix.from_scipy(sp.csc_array(self.magnitudes.maximum(self.magnitudes.T)))
        _, scale = equilibrate(both, 0, RUIZ_PASSES)
        exponents = np.log2(np.abs(scale * q)[q != 0])
        size = float(np.exp2(exponents.mean().round())) if len(exponents) else 1.0
        self.scaled_M = sp.csc_array(sp.diags_array(scale) @ M @ sp.diags_array(scale))
        self.scaled_q, self.x_scale = scale * q / size, scale * size
        # An error counts against 1, or against less where the data are small.
        self._largest_q = float(np.abs(q).max())
        self._row_units = np.abs(q) + np.minimum(size / scale, min(self._largest_q or 1.0, 1.0))
        self._gap_unit = min(size * size, 1.0)

    def errors(self, x: Vector) -> tuple[float, float]:
        """The relative infeasibility and gap of an x that has the right signs.

        A row's terms count only up to the largest q, or a diverging x would pass for a solution.
        """
        w, sizes = self.M @ x + self.q, np.abs(x)
        violation = -w
        violation[: self.n_free] = np.abs(w[: self.n_free])
        terms = self.magnitudes @ sizes
        row_units = self._row_units + np.minimum(TERM_SHARE * terms, self._largest_q)
        infeasibility = np.max(violation / row_units, initial=0.0)
        beyond_rounding = np.maximum(np.abs(w) - ROUNDING * terms, 0.0)
        value = abs(x @ self.q) + GAP_TERM_SHARE * (sizes @ np.abs(self.q))
        gap = (sizes @ beyond_rounding) / (self._gap_unit + value)
        return float(infeasibility), float(gap)


class ComplementarityLoop:
    """The point holds the free variables in x, the others in s, and their part of w in z.

    Each iteration factors the matrix of

        (M + rho I + diag(0, z/s)) (dx, ds) = (0, z + target/s) - M (x, s) - q.
    """

    def __init__(self, data: LcpData, tol: float, deadline: Deadline) -> None:
        self.data, self.tol, self.deadline = data, tol, deadline
        self.size, self.pairs = len(data.q), len(data.q) - data.n_free
        self.point = Point(data.n_free, 0, self.pairs)
        self.unknowns = self.point.values[: self.size]
        self.cone = Complementarity(self.point, self.pairs, lambda *_: None, equal_steps=True)
        self.iterations = 0
        self.best, self._best_error = np.zeros(self.size), math.inf
        self._records, self._progressed_at = np.full(2, math.inf), 0
        # Every diagonal entry is stored, so that an iteration only writes values.
        self._matrix = sp.csc_array(data.scaled_M + sp.eye_array(self.size))
        self._matrix.sort_indices()
        columns = np.repeat(np.arange(self.size), np.diff(self._matrix.indptr))
        self._diagonal_places = np.flatnonzero(self._matrix.indices == columns)
        self._diagonal = data.scaled_M.diagonal()

    def run(self, max_iterations: int) -> Status:
        """`numerical_error` stands for any failure to converge, infeasibility included."""
        if self._is_solution(np.zeros(self.size)):
            return Status.OPTIMAL
        try:
            self._start()
            while not self._is_solution(self.unknowns * self.data.x_scale):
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
        if error < self._best_error:
            self.best, self._best_error = x, error
        return bool(error <= self.tol)

    def _start(self) -> None:
        """Solves the equations with z = -s, then shifts both into the interior."""
        self._factor(FIRST_RHO, np.ones(self.pairs))
        self.unknowns[:] = self._lu.solve(-self.data.scaled_q)
        s, z = self.point.s, self.point.z
        z[:] = -s
        shift = OVERSHOOT * np.abs(s).max(initial=0.0) + LEAST_SHIFT
        s += shift
        z += shift

    def _step(self) -> None:
        point, data = self.point, self.data
        self._residual = data.scaled_M @ self.unknowns + data.scaled_q
        self._residual[data.n_free :] -= point.z
        mu = float(point.s @ point.z) / max(self.pairs, 1)
        self._require_progress(np.array([np.abs(self._residual).max(), mu]))
        self._factor(max(FIRST_RHO * RHO_DECAY**self.iterations, LEAST_RHO), point.z / point.s)
        steps = self.cone.search(self._solve, mu, CORRECTORS)
        point.move(self.cone.direction, *steps)
        self.iterations += 1

    def _polish(self) -> None:
        """Solves for s = 0 or z = 0, whichever is nearer, and keeps that point if it is better.

        Where both tend to zero, the iterates are only as exact as the square root of the gap.
        """
        s, at_bound = self.point.s, self.point.s < self.point.z
        self._factor(LEAST_RHO, at_bound / LEAST_RHO**2)
        s[at_bound] = 0
        self.unknowns -= self._lu.solve(self.data.scaled_M @ self.unknowns + self.data.scaled_q)
        s[at_bound | (s < 0)] = 0
        self._is_solution(self.unknowns * self.data.x_scale)

    def _require_progress(self, errors: Vector) -> None:
        better = (errors < PROGRESS * self._records) & (errors > ROUNDING**2)
        if better.any():
            self._records[better], self._progressed_at = errors[better], self.iterations
        if not np.isfinite(errors).all() or self.iterations - self._progressed_at >= PATIENCE:
            raise NumericalError("no more progress")

    def _factor(self, rho: float, barrier: Vector) -> None:
        diagonal = self._diagonal + rho
        diagonal[self.data.n_free :] += barrier
        self._matrix.data[self._diagonal_places] = diagonal
        try:
            self._lu = splu(self._matrix)
        except RuntimeError as error:
            raise NumericalError(str(error)) from None

    def _solve(self, target: Vector, direction: Point, final: bool) -> None:
        s, z = self.point.s, self.point.z
        rhs = -self._residual
        rhs[self.data.n_free :] += target / s
        direction.values[: self.size] = self._lu.solve(rhs)
        direction.z[:] = (target - z * direction.s) / s
