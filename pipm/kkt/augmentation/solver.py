"""The `augmentation` method.

Rees and Greif, "Preconditioning Primal-Dual Interior Point Methods for Linear Programming".
"""

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.krylov.algebra import Blocks
from pipm.kernels.krylov.maps import Map, as_map
from pipm.kkt.augmentation.block import AugmentedBlock, FactoredBlock, IteratedBlock
from pipm.kkt.augmentation.tuning import AUGMENTATION
from pipm.kkt.augmentation.unreduced import UnreducedGmres
from pipm.kkt.interpreted import InterpretedSolver
from pipm.kkt.minres import NewtonMinres
from pipm.kkt.protocol import Accuracy, NewtonMatrix, Settings
from pipm.kkt.tuning import RESIDUALS
from pipm.linalg.backend import Backend


class AugmentationSolver(InterpretedSolver):
    """MINRES, or GMRES on the unreduced system, with the preconditioner

        M = diag(Q + diag(h) + A'A / gamma,  gamma I).

    For delta = 0 the preconditioned matrix has the eigenvalue -1 n times, and s / (s + gamma) for
    each eigenvalue s of A (Q + diag(h))^-1 A'. These tend to 1 as the iterates near a vertex.
    """

    name = "augmentation"

    def __init__(self, backend: Backend, settings: Settings) -> None:
        super().__init__(backend, settings)
        self.block: AugmentedBlock
        if settings.variant == "cg":
            self.block = IteratedBlock(backend)
            block = "inner CG"
        else:
            factor = backend.analyse()
            self.require_memory(factor)
            self.block, self.factor_nnz = FactoredBlock(backend, factor), factor.nnz
            block = f"a factor of {factor.nnz:,} entries"
        unreduced = settings.variant == "unreduced"
        self.outer = UnreducedGmres(backend) if unreduced else NewtonMinres(backend)
        self.outer_iterations = 0  # since creation
        self.floor = AUGMENTATION.first_floor
        self._h = np.empty(backend.columns)
        outer = "GMRES on the unreduced" if unreduced else "MINRES on the augmented"
        self.notes.append(f"{self.name}: {outer} system, the first block by {block}")

    def update(self, matrix: NewtonMatrix) -> None:
        """1 / gamma = max(diag(Q) + h); a gamma below delta would spread the eigenvalues again."""
        self.matrix = matrix
        np.add(matrix.h, self.backend.hessian_diagonal, out=self._h)
        largest = self.backend.max(float(self._h.max(initial=0.0)))
        # With no large entry, as where all variables are free, a large gamma would not augment.
        self.gamma = max(1 / max(largest, 1.0), matrix.scalar_delta, self.floor)
        np.maximum(matrix.h, self.floor, out=self._h)
        self.block.update(self._h, self.gamma)
        n, rows = self.backend.columns, Map(self.backend.rows)
        first = as_map(self.block.solve, n, n)
        self.precondition = Blocks((1, first, 0, 0), (1 / self.gamma, rows, n, n))  # M^-1

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        ratio = self.outer.solve(
            self.matrix, self.precondition, (f, g, dx, dy), accuracy, AUGMENTATION.most_outer
        )
        self.outer_iterations += self.outer.iterations
        self.krylov_iterations = self.outer_iterations + self.block.iterations
        return ratio <= RESIDUALS.usable_ratio

    def strengthen(self) -> bool:
        before, self.floor = self.floor, AUGMENTATION.last_floor
        return self.floor > before
