"""A search for negative curvature in a Q without entries. Finding none is no proof."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.errors import InputError
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.vectors import dot
from pipm.operators.implicit import ImplicitMatrix
from pipm.operators.probing import Signs
from pipm.operators.tuning import OPERATORS

NOT_CONVEX = "the objective is not convex (or, if it is maximized, not concave)"


def search_curvature(Q: ImplicitMatrix, deadline: Deadline) -> None:
    """Lanczos on Q scaled to a unit diagonal. Raises `InputError` for a negative Ritz value."""
    sizes = np.abs(Q.diagonal(deadline))
    scale = np.divide(1.0, np.sqrt(sizes), out=np.zeros(len(sizes)), where=sizes > 0)
    current, previous = Signs().uneven(Q.rows), np.zeros(Q.rows)
    current /= math.sqrt(dot(current, current))
    alphas: list[float] = []
    betas = [0.0]
    for _ in range(OPERATORS.lanczos_steps):
        deadline.check()
        product = scale * Q.forward(scale * current) - betas[-1] * previous
        alphas.append(dot(current, product))
        product -= alphas[-1] * current
        betas.append(math.sqrt(dot(product, product)))
        if not Q.error < betas[-1] < math.inf:
            break
        previous, current = current, product / betas[-1]
    values = np.linalg.eigvalsh(np.nan_to_num(np.diag(alphas) + np.diag(betas[1:-1], -1)))
    if values[0] < -Q.error * max(math.sqrt(abs(values[-1])), 1.0):
        raise _refusal(values[0])


def check_curvature(Q: ImplicitMatrix, diagonal: Vector, x: Vector, Qx: Vector) -> None:
    """Of a product that the solve has taken anyway."""
    if -math.inf < (curvature := dot(x, Qx)) < 0:
        size = dot(np.abs(diagonal) * x, x)
        if size > 0 and curvature < -Q.error * math.sqrt(len(x)) * size:
            raise _refusal(curvature / size)


def _refusal(ratio: float) -> InputError:
    return InputError(
        f"{NOT_CONVEX}: the operator Q is not semidefinite, since x'Qx has the wrong sign in one"
        f" direction, by {abs(ratio):.2g} of what its diagonal gives"
    )
