"""Solves that look inside a method, for figures that a `Result` does not hold."""

import math
from typing import Any, TypeVar
from unittest.mock import patch

import numpy as np
import scipy.linalg

import pipm
from pipm.arrays import Vector
from pipm.kkt.augmentation.solver import AugmentationSolver
from pipm.kkt.gram import GramSolver
from pipm.kkt.methods import SOLVERS
from pipm.kkt.minres import NewtonMinres
from pipm.kkt.protocol import Accuracy, KKTSolver, NewtonMatrix
from pipm.kkt.sparsified.solver import SparsifiedSolver

MOST_MINRES_ITERATIONS = 1000

Probe = TypeVar("Probe", bound=KKTSolver)


def solve_with(
    probe: type[Probe], problem: pipm.Problem, **options: Any
) -> tuple[pipm.Result, list[Probe]]:
    """Solves with `probe` in the place of the method of its name; also returns its instances."""
    instances: list[Probe] = []

    def record(self: Probe, *arguments: Any) -> None:
        probe.__init__(self, *arguments)
        instances.append(self)

    with patch.dict(SOLVERS, {probe.name: type(probe.__name__, (probe,), {"__init__": record})}):
        return pipm.solve(problem, probe.name, **options), instances


def fixed_tolerance(reduction: float) -> type[AugmentationSolver]:
    """`augmentation` with the paper's rule: MINRES lowers its residual by a fixed factor."""

    class FixedTolerance(AugmentationSolver):
        def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
            minres, rhs = self.outer, np.r_[f, g]
            assert isinstance(minres, NewtonMinres)
            image, direction = np.zeros((2, len(rhs)))
            self.precondition(rhs, image)
            self.outer_iterations += minres.krylov.solve(
                lambda v, out: minres.product.apply(self.matrix, v, out),
                self.precondition,
                rhs,
                direction,
                reduction * math.sqrt(abs(rhs @ image)),
                MOST_MINRES_ITERATIONS,
            ).iterations
            dx[:], dy[:] = minres.product.parts(direction)
            return True

    return FixedTolerance


class KeptColumns(SparsifiedSolver):
    """The variant `rows`; notes the fraction of the columns that each preconditioner keeps."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.fractions: list[float] = []

    def update(self, matrix: NewtonMatrix) -> None:
        super().update(matrix)
        self.fractions.append(self.sparsifier.count / max(self.backend.total_columns, 1))


class ConditionRecorder(GramSolver):
    """Notes the condition numbers of G, AGA' and (AA')^-1 AGA', by dense linear algebra."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.conditions: list[tuple[float, float, float]] = []
        self.A = np.empty((self.backend.rows, self.backend.columns))
        for unit, row in zip(np.eye(len(self.A)), self.A, strict=True):
            self.backend.multiply_transposed(unit, row)

    def update(self, matrix: NewtonMatrix) -> None:
        super().update(matrix)
        # Singular values of the square roots stay accurate where eigenvalues would not.
        root = np.sqrt(self.weights)
        normal, preconditioned = (
            np.linalg.cond(rows * root) ** 2 for rows in (self.A, scipy.linalg.orth(self.A.T).T)
        )
        self.conditions.append((self.weights.max() / self.weights.min(), normal, preconditioned))
