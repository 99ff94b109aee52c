"""A starting point from the answer to a similar problem, or from a guess.

An optimum lies on the boundary, where the steps that are to remove the new residuals are blocked.
So its slacks and multipliers get room in proportion to those residuals. Where they would need much,
the point is blended with the cold one, after Skajaa, Andersen and Ye, "Warmstarting the homogeneous
and self-dual interior point method for linear and conic quadratic problems".

Without a primal interior the optimal multipliers are unbounded, and each solve inflates those that
it starts from. Both ways therefore cut them down.
"""

import numpy as np
from cython.cimports.libc.math import INFINITY, sqrt
from cython.cimports.pipm.kernels.sparse.vectors import combine, copy, magnitude

from pipm.ipm.cold_start import cold_start
from pipm.ipm.newton import NewtonSystem
from pipm.ipm.tuning import WARM
from pipm.model import Solution


def warm_start(system: NewtonSystem, given: Solution) -> None:
    cone, now = system.cone, system.now
    cone.project(given.x, given.z)
    copy(given.y, system.point.y)
    system.measure()
    if now.worst == INFINITY or not (cone.degree or max(now.primal, now.dual) < WARM.near):
        cold_start(system)
    elif cone.degree and not _make_room(system, given):
        _blend_with_cold(system, given)


def _make_room(system: NewtonSystem, given: Solution) -> bool:
    """Shifts s and z by fractions of their means; False if the point is too far off for that."""
    cone, now, root = system.cone, system.now, sqrt(system.cone.degree)
    s_size, z_size = _sizes(system, now.x_norm)
    primal = now.primal_norm / (root * s_size)
    most = WARM.most_growth * _gradient_size(system) / sqrt(max(primal, WARM.least_room))
    if system.products.max(max(magnitude(given.y), magnitude(given.z))) > most:
        cone.project(given.x, given.z.clip(-most, most))
        given.y.clip(-most, most, out=system.point.y)
        s_size, z_size = _sizes(system, now.x_norm)
    dual = now.dual_norm / (root * z_size)
    least = max(WARM.gap_room * now.mu / (s_size * z_size), WARM.least_room)
    s_room, z_room = max(primal, WARM.spill * dual, least), max(dual, WARM.spill * primal, least)
    if not max(s_room, z_room) < WARM.near:
        return False
    cone.shift(s_room * s_size, z_room * z_size, INFINITY, 0.0)
    return True


def _blend_with_cold(system: NewtonSystem, given: Solution) -> None:
    """The larger its errors are beside the cold point's s and z, the less the given one counts."""
    cone, point, now, root = system.cone, system.point, system.now, sqrt(system.cone.degree)
    primal, dual, mu = now.primal_norm / root, now.dual_norm / root, now.mu
    given_s_size = _sizes(system, now.x_norm)[0]
    cold_start(system)
    system.measure()
    s_size, z_size = _sizes(system, 1 + now.x_norm)
    odds = max(
        WARM.distrust * max(primal / s_size, dual / z_size),
        WARM.gap_room * mu / (s_size * z_size),
        given_s_size / (WARM.most_growth * s_size),
        WARM.least_odds,
    )
    cold = point.like()
    cold.assign(point)
    most = WARM.most_cold_multiple * np.abs(cone.forces(cold)).clip(min=max(z_size, 1.0))
    cone.project(given.x, given.z.clip(-most, most))  # y stays: a Newton step needs no guess of it
    point.blend(cold, 1 / (1 + odds), 1 / (1 + odds))


def _sizes(system: NewtonSystem, largest_s: float) -> tuple[float, float]:
    s_mean, z_mean = system.cone.mean_sizes(largest_s)
    return s_mean + WARM.least_size, z_mean + WARM.least_size


def _gradient_size(system: NewtonSystem) -> float:
    gradient = system.form.c.copy()
    combine(1.0, system.conditions.Qx, 1.0, gradient)
    return max(system.products.max(magnitude(gradient)), 1.0)
