"""Checks of an answer to a minimization, in plain NumPy and the same for every solver."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import splu

import pipm
from pipm.arrays import Mask, Vector

VERTEX_ERROR = 1e-9


class Point(NamedTuple):
    """In pipm's signs: c + Qx - A'y - G'w - z = 0."""

    x: Vector
    y: Vector
    z: Vector
    w: Vector = np.empty(0)


def norm(*parts: ArrayLike) -> float:
    return float(np.abs(np.concatenate([np.ravel(part) for part in parts])).max(initial=0))


def ranges(problem: pipm.Problem) -> tuple[Vector, Vector]:
    """The bounds on (Ax, x)."""
    return np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]


def cone_map(problem: pipm.Problem) -> tuple[sp.csr_array, Vector]:
    """G and h, without rows if there are no cones."""
    if problem.cones is None:
        return sp.csr_array((0, len(problem.c))), np.empty(0)
    return problem.cones.G, problem.cones.h


def _outside_cones(problem: pipm.Problem, entries: Vector) -> Vector:
    """For each cone, by how much the norm of its tail exceeds its head."""
    if problem.cones is None:
        return np.empty(0)
    heads = problem.cones.sizes.cumsum() - problem.cones.sizes
    squares = entries**2
    squares[heads] = 0
    return np.maximum(np.sqrt(np.add.reduceat(squares, heads)) - entries[heads], 0)


def _bound_term(problem: pipm.Problem, multipliers: Vector) -> tuple[float, Vector]:
    """The least of multipliers'(Ax, x) within the bounds, and the entries that meet no bound."""
    active = np.where(multipliers >= 0, *ranges(problem))
    absent = np.isinf(active)
    return multipliers @ np.where(absent, 0, active), multipliers[absent]


def measure(problem: pipm.Problem, point: Point) -> tuple[float, float]:
    """The objective, and the largest of the relative primal error, dual error and gap."""
    (x, y, z, w), (low, high), (G, h) = point, ranges(problem), cone_map(problem)
    values, entries = np.r_[problem.A @ x, x], G @ x + h
    violation = norm(
        np.maximum(0, np.maximum(low - values, values - high)), _outside_cones(problem, entries)
    )
    primal_error = violation / (1 + norm(values, entries))

    terms = (problem.c, problem.Q @ x, -(problem.A.T @ y), -(G.T @ w), -z)
    bound_term, stray = _bound_term(problem, np.r_[y, z])
    dual_error = norm(sum(terms), stray, _outside_cones(problem, w)) / (1 + norm(*terms))

    curvature = x @ terms[1] / 2
    objective = problem.offset + problem.c @ x + curvature
    lower_bound = problem.offset + bound_term - h @ w - curvature
    gap = abs(objective - lower_bound) / (1 + abs(objective) + abs(lower_bound))
    return float(objective), norm(primal_error, dual_error, gap)


def proof_error(problem: pipm.Problem, status: str, certificate: Vector) -> float:
    """How far a Farkas vector or a ray is from exact, relative to what it gains."""
    (low, high), (G, h) = ranges(problem), cone_map(problem)
    if status == "infeasible":
        if (low > high).any():
            return 0.0
        y, w = np.split(certificate, [problem.A.shape[0]])
        gain, stray = _bound_term(problem, np.r_[y, -(problem.A.T @ y) - G.T @ w])
        gain, flaw = gain - h @ w, norm(stray, _outside_cones(problem, w))
    else:
        motion = np.r_[problem.A @ certificate, certificate]
        blocked = np.isfinite(np.where(motion < 0, low, high))
        leaving = _outside_cones(problem, G @ certificate)
        gain = -(problem.c @ certificate)
        flaw = norm(motion[blocked], problem.Q @ certificate, leaving)
    return float(flaw / gain) if gain > 0 else np.inf


def is_vertex(problem: pipm.Problem, point: Point, basic: Mask) -> bool:
    """Whether the `basic` rows and columns are a basis without multipliers, the rest at bounds."""
    (x, y, z, _), (low, high), A = point, ranges(problem), problem.A
    values, multipliers = np.r_[A @ x, x], np.r_[y, z]
    free = np.isinf(low) & np.isinf(high)
    away = np.where(free, abs(values), np.minimum(abs(values - low), abs(values - high)))
    terms = 1 + np.r_[abs(A) @ abs(x), abs(x)]
    if basic.sum() != len(y) or not norm((away / terms)[~basic]) <= VERTEX_ERROR:
        return False
    # A basic row is a unit column, so only the other rows can make the basis singular.
    tight_rows, basic_columns = ~basic[: len(y)], basic[len(y) :]
    if tight_rows.any():
        try:
            splu(A[:, basic_columns][tight_rows])
        except RuntimeError:
            return False
    return norm(multipliers[basic]) <= VERTEX_ERROR * (1 + norm(problem.c, multipliers))
