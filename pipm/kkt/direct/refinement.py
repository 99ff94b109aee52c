"""Improves the solutions of a factor that regularization or rounding has made inexact."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.ipm.passes import combination, shared_copy
from pipm.kernels.ipm.products import ENTRIES_PER_THREAD
from pipm.kkt.direct.tuning import DIRECT
from pipm.kkt.product import NewtonProduct
from pipm.kkt.protocol import Accuracy, NewtonMatrix
from pipm.linalg.backend import Backend, SaddleFactor
from pipm.linalg.krylov.gmres import GeneralizedMinimumResiduals

System = tuple[Vector, Vector, Vector, Vector]
# In the two vectors of all steps of a long refinement: more would set a large model's peak memory.
GMRES_ENTRIES = 2**25


class Refinement:
    """Each method returns the `residual_ratio` of the (dx, dy) that it leaves.

    GMRES keeps no vectors, since the few late solves that need them would set the peak of memory.
    """

    def __init__(self, backend: Backend, factor: SaddleFactor, product: NewtonProduct) -> None:
        self._backend, self._factor, self._product = backend, factor, product
        self._spare = np.empty(product.size)
        self._team = backend.pool.team(product.size // ENTRIES_PER_THREAD)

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
        """Adds the factor's solution for the error."""
        product = self._product
        self._factor.solve(product.dual_error, product.primal_error, *product.parts(self._spare))
        return self._add(self._spare, matrix, system, accuracy, ratio)

    def _minimize(
        self,
        matrix: NewtonMatrix,
        system: System,
        accuracy: Accuracy,
        ratio: float,
        most_steps: int,
    ) -> float:
        """Solves W K d = W error by GMRES, W weighing each block row by 1 / its accuracy."""
        product, change, unweighted = self._product, np.zeros(self._product.size), self._spare
        allowed = accuracy.dual, accuracy.primal

        def weigh(v: Vector, power: int, out: Vector) -> None:
            for part, to, error in zip(product.parts(v), product.parts(out), allowed, strict=True):
                combination(self._team, error**-power, part, 0.0, part, to)

        def weighted(v: Vector, out: Vector) -> None:
            product.apply(matrix, v, out)
            weigh(out, 1, out)

        def preconditioner(v: Vector, out: Vector) -> None:
            weigh(v, -1, unweighted)
            self._factor.solve(*product.parts(unweighted), *product.parts(out))

        weigh(product.error, 1, product.error)
        unknowns = self._backend.total_rows + self._backend.total_columns
        restart = max(DIRECT.most_refinements, GMRES_ENTRIES // (2 * unknowns))
        gmres = GeneralizedMinimumResiduals(product.size, self._backend, restart)
        gmres.solve(
            weighted, preconditioner, product.error, change, 1.0, most_steps, from_zero=True
        )
        return self._add(change, matrix, system, accuracy, ratio)

    def _add(
        self, change: Vector, matrix: NewtonMatrix, system: System, accuracy: Accuracy, ratio: float
    ) -> float:
        """Unless that raises the `ratio`. The product is left with the error of what is kept."""
        (f, g, dx, dy), product = system, self._product
        new_dx, new_dy = product.parts(change)
        combination(self._team, 1.0, dx, 1.0, new_dx, new_dx)
        combination(self._team, 1.0, dy, 1.0, new_dy, new_dy)
        if (new := product.residual_ratio(matrix, f, g, new_dx, new_dy, accuracy)) > ratio:
            return product.residual_ratio(matrix, f, g, dx, dy, accuracy)
        shared_copy(self._team, new_dx, dx)
        shared_copy(self._team, new_dy, dy)
        return new
