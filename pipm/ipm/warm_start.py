"""A starting point from the answer to a similar problem, or from a guess."""

from pipm.ipm.newton import NewtonSystem
from pipm.ipm.tuning import LOOP
from pipm.model import Solution


def warm_start(system: NewtonSystem, given: Solution) -> bool:
    """Moves a given point inside, or returns False if it is too far off to beat a cold start."""
    cone = system.cone
    cone.project(given.x, given.z)
    system.point.y[:] = given.y
    system.measure()
    now = system.now
    if not max(now.primal, now.dual) < LOOP.far_off:
        return False
    if not cone.degree:
        return True
    s_size, z_size = (size + LOOP.least_size for size in cone.mean_sizes(now.x_norm))
    tau = s_size / z_size
    squares = now.primal_norm**2 / tau + now.dual_norm**2 * tau
    mu = (
        LOOP.warm_room * squares + LOOP.warm_effect_fraction * now.effect * now.objective_unit
    ) / cone.degree
    cone.centre(tau, max(mu, LOOP.least_warm_mu * s_size * z_size))
    return True
