"""The starting point where the user gives none."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.ipm.newton import NewtonSystem
from pipm.ipm.tuning import LOOP
from pipm.kernels.sparse.vectors import dot, largest
from pipm.kkt.protocol import Accuracy, NewtonMatrix


def cold_start(system: NewtonSystem) -> None:
    """Mehrotra's point: least-squares x and y, then s and z shifted into the interior.

    x is the solution of Ax = b nearest to the bounds' projection of 0, and y minimizes
    |c + Qx - A'y|, both in the metric of Q + I.
    """
    backend, form, conditions, point = system.backend, system.form, system.conditions, system.point
    point.values.fill(0.0)
    conditions.h.fill(1.0)
    system.kkt.update(NewtonMatrix(conditions.h, 1.0, LOOP.start_delta, 1.0))
    anchor = np.minimum(np.maximum(form.lower, 0.0), form.upper)
    backend.multiply(anchor, conditions.Ax)
    _least_squares(system, np.zeros(backend.columns), form.b - conditions.Ax, point.x, point.y)
    point.x[:] += anchor
    backend.multiply_hessian(point.x, conditions.Qx)
    gradient = form.c + conditions.Qx
    point.y.fill(0.0)
    _least_squares(system, gradient, np.zeros(backend.rows), np.zeros(backend.columns), point.y)
    backend.multiply_transposed(point.y, conditions.Aty)
    _shift_inside(system, gradient - conditions.Aty)


def _least_squares(system: NewtonSystem, f: Vector, g: Vector, dx: Vector, dy: Vector) -> None:
    size = math.sqrt(system.backend.sum(dot(f, f) + dot(g, g)))
    if size > 0:
        system.kkt.solve(
            f, g, dx, dy, Accuracy(LOOP.start_accuracy * size, LOOP.start_accuracy * size)
        )


def _shift_inside(system: NewtonSystem, reduced_costs: Vector) -> None:
    """The first shifts make s and z positive; the second ones even out their products."""
    cone = system.cone
    s_shift, z_shift = (
        LOOP.overshoot * deficit + LOOP.least_shift for deficit in cone.seed(reduced_costs)
    )
    distant = LOOP.distant * (1 + system.backend.max(largest(system.point.x)) + s_shift)
    products, s_sum, z_sum, count = cone.shifted_sums(s_shift, z_shift, distant)
    if count:
        s_shift += products / (2 * z_sum)
        z_shift += products / (2 * s_sum)
    cone.shift(s_shift, z_shift, distant, products / count if count else 1.0)
