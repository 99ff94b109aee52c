"""Signs of how the entries of Q were rounded."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.inputs.tuning import HESSIAN
from pipm.kernels.sparse.vectors import largest
from pipm.ranks import Ranks


def allowed_asymmetry(scale: Vector, most: float) -> Vector:
    """For pairs of entries of that scale, in a matrix whose largest entry is `most`."""
    decimal = np.minimum(HESSIAN.decimal_asymmetry, HESSIAN.coarsest_grid * scale)
    noise = min(HESSIAN.noise_asymmetry, HESSIAN.printing_error * most)
    return np.maximum(np.maximum(HESSIAN.most_asymmetry * scale, decimal), noise)


def diagonal_noise(error: Vector | float, lengths: Vector) -> Vector:
    """What such errors in so many entries of each row may take from its diagonal."""
    return error * np.minimum(HESSIAN.error_growth * np.sqrt(lengths), lengths)


def grid_spacing(entries: Vector, ranks: Ranks) -> float:
    """The step of which all entries are multiples, or 0 if rounding has left none.

    It is a power of ten below 1, or, if the rounded matrix was multiplied by something, the least
    distance between two values. Whole numbers are taken to be exact.
    """
    values = np.unique(np.abs(entries))
    most = ranks.max(largest(values))
    if ranks.sum(len(values)) < HESSIAN.grid_evidence or _are_multiples(values, 1.0, ranks):
        return 0.0
    coarsest, finest = HESSIAN.coarsest_grid * most, HESSIAN.finest_grid * most
    if not 0 < finest < math.inf:
        return 0.0
    distances = np.diff(values, prepend=0.0)
    nearest = -ranks.max(-distances[distances > finest].min(initial=math.inf))
    powers = 10.0 ** np.arange(math.floor(math.log10(most)), math.log10(finest), -1)
    for step in sorted((nearest, *powers.tolist()), reverse=True):
        if step <= nearest * (1 + HESSIAN.coarsest_grid) and _are_multiples(values, step, ranks):
            return step if step <= coarsest else 0.0
    return 0.0


def _are_multiples(values: Vector, step: float, ranks: Ranks) -> bool:
    multiples = values / step
    slack = np.minimum(HESSIAN.off_grid * multiples, HESSIAN.coarsest_grid)
    return not ranks.any((np.abs(multiples - np.round(multiples)) > slack).any())
