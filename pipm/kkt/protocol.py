"""The interface between the interior point loop and the methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from pipm.arrays import Vector
from pipm.errors import MemoryLimitError
from pipm.kkt.tuning import RESIDUALS
from pipm.linalg.backend import Backend, Meter, SaddleFactor


@dataclass(slots=True)
class NewtonMatrix:
    """The part that changes of the Newton system

        [ -(Q + diag(h))   A'      ] [dx]   [f]
        [  A               delta I ] [dy] = [g]

    where h = z/s + rho is the barrier's diagonal plus the primal regularization.
    """

    h: Vector
    rho: float
    delta: float | Vector  # by row only in the systems of `pipm.kkt.sides` and `pipm.kkt.conic`
    mu: float  # the mean complementarity product; 1 for the starting point's system

    @property
    def scalar_delta(self) -> float:
        """For the methods that never see such a system."""
        return cast(float, self.delta)


@dataclass(slots=True)
class Accuracy:
    """The 2-norms that a solve may leave in each block row of the Newton system.

    What is left in the first row stays in the dual residual of the next iterate, and what is
    left in the second in its primal residual. Part of an error may be charged to complementarity
    instead; see `chargeable`. The norms then hold for the rest.
    """

    dual: float
    primal: float
    # In a reduced system: what may be charged of each entry's error, in each block row.
    chargeable: tuple[Vector, Vector] | None = None


def chargeable(matrix: NewtonMatrix) -> Vector:
    """The error in each entry of the first block row that dz can take up.

    That is a fraction of the central value z = sqrt(mu (h - rho)).
    """
    out = np.subtract(matrix.h, matrix.rho)
    np.maximum(out, 0.0, out=out)
    out *= RESIDUALS.central_fraction**2 * matrix.mu
    return np.sqrt(out, out=out)


@dataclass(frozen=True, slots=True)
class Settings:
    """What the user's options ask of a method."""

    variant: str | None
    memory_limit: float  # bytes that factors may take
    reduced: bool = False  # whether the system is a reduced one, whose accuracy is entry by entry
    meter: Meter = field(default_factory=Meter)  # an iterative method charges its work to this


class KKTSolver(ABC):
    """One way to solve the Newton system, in one process or across ranks."""

    name: str  # shown in the log and in the history
    # After a solve: how much of each error in the first block row the loop is to move into dz.
    charged: Vector | None = None

    def __init__(self, backend: Backend, settings: Settings) -> None:
        self.backend = backend
        self.settings = settings
        self.krylov_iterations = 0  # since creation, inner iterations included
        self.factor_nnz = 0  # entries held in factors now
        self.condition: float | None = None  # estimate from the latest CG solve
        self.notes: list[str] = []  # lines for the log, which empties the list

    @abstractmethod
    def update(self, matrix: NewtonMatrix) -> None:
        """Prepares for solves with a new matrix; may raise `NumericalError`."""

    @abstractmethod
    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        """Replaces the guess (dx, dy) by its best solution; tells whether that is good enough."""

    def strengthen(self) -> bool:
        """After a poor direction: makes the next `update` stronger, or returns False."""
        return False

    def solves_per_update(self) -> float:
        """The predicted work of an `update` over that of a `solve`; it sets the correctors."""
        return 1.0

    def mirror(self, other: "KKTSolver", earlier_iterations: int = 0) -> None:
        """Reports what another method, which does this one's work, has to report."""
        self.name, self.condition, self.factor_nnz = other.name, other.condition, other.factor_nnz
        self.krylov_iterations = earlier_iterations + other.krylov_iterations
        if other.notes:
            self.notes += other.notes
            other.notes.clear()

    def require_memory(self, factor: SaddleFactor) -> None:
        if factor.memory > self.settings.memory_limit:
            raise MemoryLimitError(
                f"method {self.name} needs {factor.memory / 2**20:,.1f} MB for its factor of"
                f" {factor.nnz:,} entries, but only {self.settings.memory_limit / 2**20:,.1f} MB"
                " may be used; the methods auto and sparsified keep to a memory limit"
            )


Method = Callable[[Backend, Settings], KKTSolver]
