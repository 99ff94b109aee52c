"""The interface between the interior point loop and the methods."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from pipm.arrays import Vector
from pipm.errors import MemoryLimitError
from pipm.linalg.backend import Backend, SaddleFactor


@dataclass(slots=True)
class NewtonMatrix:
    """The part that changes of the Newton system

        [ -(Q + diag(h))   A'      ] [dx]   [f]
        [  A               delta I ] [dy] = [g]

    where h = z/s + rho is the barrier's diagonal plus the primal regularization.
    """

    h: Vector
    rho: float
    delta: float
    mu: float  # the mean complementarity product; 1 for the starting point's system


@dataclass(slots=True)
class Accuracy:
    """The 2-norms that a solve may leave in each block row of the Newton system.

    What is left in the first row stays in the dual residual of the next iterate, and what is
    left in the second in its primal residual. A first-row error r may instead be charged to
    complementarity, where it is harmless while |r_j| / sqrt(h_j) is small beside sqrt(mu).
    """

    dual: float
    primal: float


@dataclass(frozen=True, slots=True)
class Settings:
    """What the user's options ask of a method."""

    variant: str | None
    memory_limit: float  # bytes that factors may take


class KKTSolver(ABC):
    """One way to solve the Newton system, in one process or across ranks."""

    name: str  # shown in the log and in the history
    # Whether the loop is to move the first row's error into dz; see `Accuracy`.
    charges_complementarity = False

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

    def require_memory(self, factor: SaddleFactor) -> None:
        if factor.memory > self.settings.memory_limit:
            raise MemoryLimitError(
                f"method {self.name} needs {factor.memory / 2**20:,.1f} MB for its factor of"
                f" {factor.nnz:,} entries, but only {self.settings.memory_limit / 2**20:,.1f} MB"
                " may be used; the methods auto and sparsified keep to a memory limit"
            )
