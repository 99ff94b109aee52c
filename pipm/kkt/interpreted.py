"""The base of the methods that are written in Python."""

import numpy as np

from pipm.arrays import Vector
from pipm.kkt.protocol import KKTSolver, NewtonMatrix
from pipm.kkt.tuning import RESIDUALS


class InterpretedSolver(KKTSolver):
    """Subclasses add `update` and `solve`."""

    def strengthen(self) -> bool:
        return False

    def solves_per_update(self) -> float:
        return 1.0


def absorbable(matrix: NewtonMatrix) -> Vector:
    """The error in each entry of the first block row that dz takes up.

    That is a fraction of the central value z = sqrt(mu (h - rho)).
    """
    out = np.subtract(matrix.h, matrix.rho)
    np.maximum(out, 0.0, out=out)
    out *= RESIDUALS.central_fraction**2 * matrix.mu
    return np.sqrt(out, out=out)
