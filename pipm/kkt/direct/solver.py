"""The `direct` method: a sparse factorization, with iterative refinement."""

import cython
from cython.cimports.libc.math import INFINITY

from pipm.arrays import Vector
from pipm.errors import NumericalError
from pipm.kernels.ldl.factoring import Factoring
from pipm.kernels.runtime.pages import discard
from pipm.kkt.costs import factor_cost, solve_cost
from pipm.kkt.direct.refinement import Refinement
from pipm.kkt.direct.stabilizer import Stabilizer
from pipm.kkt.direct.tuning import DIRECT
from pipm.kkt.product import NewtonProduct
from pipm.kkt.protocol import Accuracy, KKTSolver, NewtonMatrix, Settings
from pipm.kkt.tuning import RESIDUALS
from pipm.linalg.backend import OVERFLOW, Backend, SaddleFactor

USABLE_RATIO = RESIDUALS.usable_ratio


class DirectSolver(KKTSolver):
    """Factors the normal equations or the augmented system, whichever costs less."""

    name = "direct"
    matrix: NewtonMatrix
    _factoring: Factoring

    def __init__(
        self, backend: Backend, settings: Settings, factor: SaddleFactor | None = None
    ) -> None:
        KKTSolver.__init__(self, backend, settings)
        self.factor = factor or backend.analyse()
        self.require_memory(self.factor)
        self.factor_nnz, self._conic = self.factor.nnz, backend.varies
        self.product, self.takes_guess = NewtonProduct(backend), self._conic
        self.stabilizer = Stabilizer(backend, *self.product.parts(self.product.error), self._conic)
        self._refinement: Refinement | None = None
        self._cost_ratio = factor_cost(self.factor) / solve_cost(backend, self.factor.nnz)
        self.notes.append(
            f"direct: {self.factor.description}; {self.factor.nnz:,} entries,"
            f" {self.factor.work:.1e} operations for each factorization"
        )

    def prepare(self, matrix: NewtonMatrix) -> None:
        """Allocates the factor: only now, when any method before this one has freed its memory."""
        self.matrix = matrix
        self._factoring = self._factoring or self.backend.factoring(self.factor)

    def update(self, matrix: NewtonMatrix) -> None:
        if matrix is not self.matrix:
            with cython.gil:
                self.prepare(matrix)
        self._trusted = self._refined = self._unmet = False
        self.stabilizer.regularize(matrix)
        if not self._factoring.factor(self.stabilizer.h, self.stabilizer.delta):
            with cython.gil:
                raise NumericalError(OVERFLOW)

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        if self._refined:
            with cython.gil:
                ratio = self._refiner().correct(self.matrix, f, g, dx, dy, accuracy)
        else:
            self._factoring.solve(f, g, dx, dy)
            if self._trusted:
                return True
            ratio = self.product.residual_ratio(self.matrix, f, g, dx, dy, accuracy)
            self._trusted = ratio <= DIRECT.trusted_ratio
        self.stabilizer.observe(self.product.dual_ratio, self.product.primal_ratio)
        if not self._conic and self.stabilizer.is_swamped():
            return False
        # A factor's error is mostly that of a proximal term, which harms only a long way to go.
        if (1.0 if self._conic or accuracy.strict else USABLE_RATIO) < ratio < INFINITY:
            # With cones, and free columns above all, most late factors are as good as rounding
            # allows. Refining is then the larger cost, and factoring again is seldom a cure.
            self._refined = self._conic
            steps = DIRECT.last_refinements if self.stabilizer.retries else DIRECT.most_refinements
            with cython.gil:
                ratio = self._refiner().refine(self.matrix, (f, g, dx, dy), accuracy, ratio, steps)
        self._unmet = self._refined and ratio > 1
        if self._refined and ratio < INFINITY and self.stabilizer.is_balanced():
            return True
        return ratio <= USABLE_RATIO

    def strengthen(self) -> bool:
        return self.stabilizer.strengthen()

    def solves_per_update(self) -> float:
        """A solve that uses up its refinements costs more than a corrector can gain."""
        return 0.0 if self._unmet else self._cost_ratio

    def rest(self) -> None:
        self._refinement = None
        if self._factoring is not None:  # a warm start may be optimal before any update
            self._factoring.rest()
        discard(self.product.error)

    def _refiner(self) -> Refinement:
        if self._refinement is None:
            self._refinement = Refinement(self.backend, self.factor, self.product)
        return self._refinement
