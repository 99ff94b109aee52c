"""A starting point from the answer to a similar problem, or from a guess.

An optimum lies on the boundary, where the steps that are to remove the new residuals are blocked.
So its slacks and multipliers get room in proportion to those residuals. A point that is far off is
blended with the cold one instead, after Skajaa, Andersen and Ye, "Warmstarting the homogeneous and
self-dual interior point method for linear and conic quadratic problems".

Where the optimal set is unbounded, as the dual one is without a primal interior, each solve moves
farther out along it than the one before. So the given point is also drawn back.
"""

import numpy as np
from cython.cimports.libc.math import INFINITY, sqrt
from cython.cimports.pipm.kernels.sparse.vectors import combine, copy, dot, magnitude

from pipm.arrays import Vector
from pipm.ipm.cold_start import cold_start
from pipm.ipm.newton import NewtonSystem
from pipm.ipm.tuning import WARM
from pipm.model import Solution


def warm_start(system: NewtonSystem, given: Solution) -> None:
    cone, now = system.cone, system.now
    cone.project(given.x, given.z)
    copy(given.y, system.point.y)
    _follow_cones(system)
    system.measure()
    if now.worst == INFINITY or not (cone.degree or max(now.primal, now.dual) < WARM.near):
        cold_start(system)
    elif cone.degree and not _make_room(system, given):
        _blend_with_cold(system, given)
    _follow_cones(system)


def _follow_cones(system: NewtonSystem) -> None:
    """x takes the s of a second-order cone only in a measurement, too late for its own Ax."""
    if system.cone.is_curved:
        system.measure()


def _make_room(system: NewtonSystem, given: Solution) -> bool:
    """Shifts s and z by fractions of their means; False if the point is too far off for that."""
    cone, now, root = system.cone, system.now, sqrt(system.cone.degree)
    gradient = system.form.c + system.conditions.Qx
    sums = system.products.sums(dot(gradient, gradient), len(gradient))
    typical = max(sqrt(sums[0] / sums[1]), 1.0)
    s_size = _sizes(system, now.x_norm)[0]
    primal = now.primal_norm / (root * s_size)
    absolute = max(now.primal_norm, now.dual_norm / typical) / root
    if now.x_norm / root * min(absolute, 1.0) > WARM.most_reach:
        return False  # only the cold point tells whether an x this large has drifted

    growth = WARM.most_growth / sqrt(min(max(primal, WARM.least_room), 1.0))
    forces = _clipped(given.z, growth, gradient, typical)
    cone.project(given.x, forces)
    z_size = _sizes(system, now.x_norm)[1]
    dual = now.dual_norm / (root * z_size)
    least = max(WARM.gap_room * now.mu / (s_size * z_size), WARM.least_room)
    error, room = max(primal, dual), max(primal, dual, least)
    moderate = max(absolute, now.mu / typical) < 1
    if not room < (WARM.most_room if moderate else WARM.near):
        return False

    kept = max(1 / (1 + error * error), WARM.least_kept_z)
    combine(1 - kept, gradient, kept, forces)
    cone.project(max(1 / (1 + error), WARM.least_kept_x) * given.x, forces)
    most_y = growth * max(system.products.max(magnitude(gradient)), 1.0)
    np.multiply(np.maximum(np.minimum(given.y, most_y), -most_y), kept, out=system.point.y)
    s_room = max(primal, WARM.spill * dual, least)
    z_room = max(dual, WARM.spill * primal, least)
    cone.shift(s_room * s_size, z_room * z_size, INFINITY, 0.0)
    return True


def _blend_with_cold(system: NewtonSystem, given: Solution) -> None:
    """The larger its errors are beside the cold point's s and z, the less the given one counts."""
    cone, point, now, root = system.cone, system.point, system.now, sqrt(system.cone.degree)
    given_s_size = _sizes(system, now.x_norm)[0]
    cold_start(system)
    s_size, z_size = _sizes(system, 1 + sqrt(system.products.sum(dot(point.x, point.x))))
    odds = max(
        max(now.primal_norm / s_size, now.dual_norm / z_size) / root,
        WARM.gap_room * now.mu / (s_size * z_size),
        given_s_size / (WARM.most_spread * s_size),
    )
    cold = point.like()
    cold.assign(point)
    # y stays the cold one: a Newton step needs no guess of it.
    cone.project(given.x, _clipped(given.z, WARM.most_growth, cone.forces(cold), max(z_size, 1.0)))
    point.blend(cold, 1 / (1 + odds), 1 / (1 + odds))


def _sizes(system: NewtonSystem, largest_s: float) -> tuple[float, float]:
    s_mean, z_mean = system.cone.mean_sizes(largest_s)
    return s_mean + WARM.least_size, z_mean + WARM.least_size


def _clipped(forces: Vector, growth: float, sizes: Vector, least_size: float) -> Vector:
    most = growth * np.maximum(np.abs(sizes), least_size)
    return np.maximum(np.minimum(forces, most), -most)
