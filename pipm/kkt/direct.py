"""The `direct` method: a sparse factorization, with iterative refinement."""

import math
from functools import cached_property

import numpy as np

from pipm.arrays import Vector
from pipm.kkt.costs import factor_cost, solve_cost
from pipm.kkt.product import NewtonProduct
from pipm.kkt.protocol import Accuracy, KKTSolver, NewtonMatrix, Settings
from pipm.kkt.stabilizer import Stabilizer
from pipm.kkt.tuning import DIRECT, RESIDUALS
from pipm.linalg.backend import Backend, Krylov, SaddleFactor


class DirectSolver(KKTSolver):
    """Factors the normal equations or the augmented system, whichever costs less."""

    name = "direct"

    def __init__(
        self, backend: Backend, settings: Settings, factor: SaddleFactor | None = None
    ) -> None:
        super().__init__(backend, settings)
        self.factor = factor or backend.analyse()
        self.require_memory(self.factor)
        self.factor_nnz = self.factor.nnz
        self.product = NewtonProduct(backend)
        self.stabilizer = Stabilizer(
            backend, DIRECT.conic_shift if backend.varies else DIRECT.rounding_shift
        )
        self.trusted = self._refined = self._unmet = False
        self._cost_ratio = factor_cost(self.factor) / solve_cost(backend, self.factor.nnz)
        self.notes.append(
            f"direct: {self.factor.description}; {self.factor.nnz:,} entries,"
            f" {self.factor.work:.1e} operations for each factorization"
        )

    def update(self, matrix: NewtonMatrix) -> None:
        self.matrix = matrix
        self.trusted = self._refined = self._unmet = False
        self.factor.factor(*self.stabilizer.regularize(matrix))

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        if self._refined:
            ratio = self._correct(f, g, dx, dy, accuracy)
        else:
            self.factor.solve(f, g, dx, dy)
            if self.trusted:
                return True
            ratio = self.product.residual_ratio(self.matrix, f, g, dx, dy, accuracy)
            self.trusted = ratio <= DIRECT.trusted_ratio
        self.stabilizer.observe(*self.product.block_ratios)
        if 1 < ratio < math.inf:
            # With cones, and free columns above all, most late factors are as good as rounding
            # allows. Refining is then the larger cost, and factoring again is seldom a cure.
            self._refined = self.backend.varies
            ratio = self._refine(f, g, dx, dy, accuracy, ratio)
        self._unmet = self._refined and ratio > 1
        if self._refined and ratio < math.inf and self.stabilizer.is_balanced():
            return True
        return ratio <= RESIDUALS.usable_ratio

    def strengthen(self) -> bool:
        return self.stabilizer.strengthen()

    def solves_per_update(self) -> float:
        """A solve that uses up its refinements costs more than a corrector can gain."""
        return 0.0 if self._unmet else self._cost_ratio

    @cached_property
    def _refinement(self) -> tuple[Krylov, Vector, Vector, Vector, Vector]:
        size = self.product.size
        weights, rhs, correction, unweighted = np.empty((4, size))
        return self.backend.krylov("gmres", size), weights, rhs, correction, unweighted

    def _correct(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> float:
        """Solves for the change from the guess, so that the work of refining that is not lost."""
        product, change = self.product, self.product.parts(self._refinement[3])
        product.residual_ratio(self.matrix, f, g, dx, dy, accuracy)
        self.factor.solve(product.dual_error, product.primal_error, *change)
        dx += change[0]
        dy += change[1]
        return product.residual_ratio(self.matrix, f, g, dx, dy, accuracy)

    def _refine(
        self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy, ratio: float
    ) -> float:
        """Solves W K d = W error by GMRES, W weighing each block row by 1 / its accuracy.

        Plain refinement stalls where pivots were regularized; GMRES removes those few directions.
        """
        gmres, weights, rhs, correction, unweighted = self._refinement
        product = self.product
        weights[: product.split] = 1 / accuracy.dual
        weights[product.split :] = 1 / accuracy.primal

        def matrix(v: Vector, out: Vector) -> None:
            product.apply(self.matrix, v, out)
            out *= weights

        def preconditioner(v: Vector, out: Vector) -> None:
            np.divide(v, weights, out=unweighted)
            self.factor.solve(*product.parts(unweighted), *product.parts(out))

        np.multiply(product.error, weights, out=rhs)
        correction.fill(0.0)
        limit = DIRECT.last_refinements if self.stabilizer.retries else DIRECT.most_refinements
        outcome = gmres.solve(matrix, preconditioner, rhs, correction, 1.0, limit)
        new_dx, new_dy = product.parts(correction)
        new_dx += dx
        new_dy += dy
        refined = 1.0
        if not outcome.converged:
            refined = product.residual_ratio(self.matrix, f, g, new_dx, new_dy, accuracy)
        if refined < ratio:
            dx[:], dy[:] = new_dx, new_dy
        return min(refined, ratio)
