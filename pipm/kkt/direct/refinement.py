"""Improves the solutions of a factor that regularization or rounding has made inexact."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kkt.direct.tuning import DIRECT
from pipm.kkt.product import NewtonProduct
from pipm.kkt.protocol import Accuracy, NewtonMatrix
from pipm.linalg.backend import Backend, SaddleFactor
from pipm.linalg.krylov.gmres import GeneralizedMinimumResiduals

System = tuple[Vector, Vector, Vector, Vector]


class Refinement:
    """Each method returns the `residual_ratio` of the (dx, dy) that it leaves.

    GMRES keeps no vectors, since the few late solves that need them would set the peak of memory.
    """

    def __init__(self, backend: Backend, factor: SaddleFactor, product: NewtonProduct) -> None:
        self._backend, self._factor, self._product = backend, factor, product
        self._spare = np.empty(product.size)

    def correct(
        self, matrix: NewtonMatrix, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy
    ) -> float:
        """Solves for the change from the guess, so that the work of refining that is not lost."""
        self._product.residual_ratio(matrix, f, g, dx, dy, accuracy)
        return self._step(matrix, (f, g, dx, dy), accuracy, math.inf)

    def refine(
        self,
        matrix: NewtonMatrix,
        system: System,
        accuracy: Accuracy,
        ratio: float,
        most_steps: int,
    ) -> float:
        """The `system` is (f, g, dx, dy), whose error and `ratio` the product has just found.

        Plain refinement stalls where pivots were regularized; GMRES removes those few directions.
        """
        while most_steps:
            before, ratio = ratio, self._step(matrix, system, accuracy, ratio)
            most_steps -= 1
            if ratio <= 1:
                return ratio
            if ratio > DIRECT.plain_decrease * before:
                return self._minimize(matrix, system, accuracy, ratio, most_steps)
        return ratio

    def _step(
        self, matrix: NewtonMatrix, system: System, accuracy: Accuracy, ratio: float
    ) -> float:
        """Adds the factor's solution for the error, unless that raises the `ratio`."""
        (f, g, dx, dy), product = system, self._product
        new_dx, new_dy = product.parts(self._spare)
        self._factor.solve(product.dual_error, product.primal_error, new_dx, new_dy)
        new_dx += dx
        new_dy += dy
        if (new := product.residual_ratio(matrix, f, g, new_dx, new_dy, accuracy)) > ratio:
            return product.residual_ratio(matrix, f, g, dx, dy, accuracy)
        dx[:], dy[:] = new_dx, new_dy
        return new

    def _minimize(
        self,
        matrix: NewtonMatrix,
        system: System,
        accuracy: Accuracy,
        ratio: float,
        most_steps: int,
    ) -> float:
        """Solves W K d = W error by GMRES, W weighing each block row by 1 / its accuracy."""
        (f, g, dx, dy), product, split = system, self._product, self._product.split
        correction, unweighted = np.zeros(product.size), self._spare

        def weigh(v: Vector, power: int, out: Vector) -> None:
            np.multiply(v[:split], accuracy.dual**-power, out=out[:split])
            np.multiply(v[split:], accuracy.primal**-power, out=out[split:])

        def weighted(v: Vector, out: Vector) -> None:
            product.apply(matrix, v, out)
            weigh(out, 1, out)

        def preconditioner(v: Vector, out: Vector) -> None:
            weigh(v, -1, unweighted)
            self._factor.solve(*product.parts(unweighted), *product.parts(out))

        weigh(product.error, 1, product.error)
        gmres = GeneralizedMinimumResiduals(
            product.size, self._backend, self._backend.check_deadline
        )
        outcome = gmres.solve(weighted, preconditioner, product.error, correction, 1.0, most_steps)
        new_dx, new_dy = product.parts(correction)
        new_dx += dx
        new_dy += dy
        refined = 1.0
        if not outcome.converged:
            refined = product.residual_ratio(matrix, f, g, new_dx, new_dy, accuracy)
        if refined < ratio:
            dx[:], dy[:] = new_dx, new_dy
        return min(refined, ratio)
