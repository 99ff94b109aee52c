"""The interface between the interior point loop and the methods."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cython
import numpy as np

from pipm.arrays import Vector
from pipm.errors import MemoryLimitError
from pipm.linalg.backend import Backend, Meter, SaddleFactor
from pipm.runtime.memory import ALWAYS_FITS, free_memory


class NewtonMatrix:
    """The part that changes of the Newton system

        [ -(Q + diag(h))   A'      ] [dx]   [f]
        [  A               delta I ] [dy] = [g]

    where h = z/s + rho is the barrier's diagonal plus the primal regularization. mu is the mean
    complementarity product, and 1 for the starting point's system. delta differs by row only in
    the systems of `pipm.kkt.sides` and `pipm.kkt.conic`.
    """

    def __init__(self, h: Vector, rho: float, delta: float | Vector, mu: float) -> None:
        self.h, self.rho, self.mu = h, rho, mu
        self.row_deltas: Vector | None = delta if isinstance(delta, np.ndarray) else None
        self.scalar_delta: float = 0.0 if isinstance(delta, np.ndarray) else delta

    @property
    def delta(self) -> float | Vector:
        return self.scalar_delta if self.row_deltas is None else self.row_deltas


class Accuracy:
    """The 2-norms that a solve may leave in each block row of the Newton system.

    What is left in the first row stays in the dual residual of the next iterate, and what is
    left in the second in its primal residual. Part of an error may be absorbed by complementarity
    instead; see `pipm.kkt.interpreted.absorbable`. The norms then hold for the rest. A reduced
    system is told what is `absorbable` of each entry's error, in each block row.
    """

    def __init__(
        self, dual: float, primal: float, absorbable: tuple[Vector, Vector] | None = None
    ) -> None:
        self.dual, self.primal, self.absorbable = dual, primal, absorbable
        self.strict = False  # whether the residuals lag behind the gap, so that a near miss tells


@dataclass(slots=True)
class Settings:
    """What the user's options ask of a method."""

    variant: str | None
    memory_limit: float | None  # bytes that factors may take; None until the machine is asked
    reduced: bool = False  # whether the system is a reduced one, whose accuracy is entry by entry
    meter: Meter = field(default_factory=Meter)  # an iterative method counts its work in this

    def fits(self, memory: float) -> bool:
        """Of a factor."""
        return self.granted(memory) >= memory

    def granted(self, memory: float) -> float:
        """Of so many bytes. Asking the machine takes as long as a small solve, so it is put off."""
        if self.memory_limit is None and memory > ALWAYS_FITS:
            self.memory_limit = free_memory()
        return memory if self.memory_limit is None else min(memory, self.memory_limit)

    def shortage(self) -> str:
        """After a factor did not fit."""
        return f"only {(self.memory_limit or 0) / 2**20:,.1f} MB may be used"


class KKTSolver:
    """One way to solve the Newton system, in one process or across ranks.

    Compiled code calls the next four methods without the GIL. Here they take it, and pass the call
    on to a subclass that is written in Python, with copies of what the loop goes on to change.
    """

    name = ""

    def __init__(self, backend: Backend, settings: Settings) -> None:
        self.backend, self.settings = backend, settings
        self.krylov_iterations = 0  # since creation, inner iterations included
        self.factor_nnz = 0  # entries held in factors now
        self.condition: float | None = None  # estimate from the latest CG solve
        self.notes: list[str] = []  # lines for the log, which empties the list
        # After a solve: how much of each error in the first block row the loop is to move into dz.
        self.absorbed: Vector | None = None
        self.takes_guess = True  # whether `solve` reads (dx, dy)
        self.working = self.name  # the name of the method that does the work, for the history

    def update(self, matrix: NewtonMatrix) -> None:
        """Prepares for solves with a new matrix; may raise `NumericalError`."""
        with cython.gil:
            _interpreted(self).update(NewtonMatrix(matrix.h, matrix.rho, matrix.delta, matrix.mu))

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        """Replaces the guess (dx, dy) by its best solution; tells whether that is good enough."""
        with cython.gil:
            return _interpreted(self).solve(f, g, dx, dy, Accuracy(accuracy.dual, accuracy.primal))

    def strengthen(self) -> bool:
        """After a poor direction: makes the next `update` stronger, or returns False."""
        with cython.gil:
            return _interpreted(self).strengthen()

    def solves_per_update(self) -> float:
        """The predicted work of an `update` over that of a `solve`; it sets the correctors."""
        with cython.gil:
            return _interpreted(self).solves_per_update()

    def prepare(self, matrix: NewtonMatrix) -> None:
        """Does, with the GIL, what the first `update` with this matrix would take it for."""

    def rest(self) -> None:
        """Until the next `update`: gives back the memory of what that computes anew."""

    def mirror(self, other: "KKTSolver", earlier_iterations: int = 0) -> None:
        """Reports what another method, which does this one's work, has to report."""
        self.working, self.condition = other.working, other.condition
        self.factor_nnz = other.factor_nnz
        self.krylov_iterations = earlier_iterations + other.krylov_iterations
        if other.notes:
            self.notes += other.notes
            other.notes.clear()

    def require_memory(self, factor: SaddleFactor) -> None:
        if not self.settings.fits(factor.memory):
            raise MemoryLimitError(
                f"method {self.name} needs {factor.memory / 2**20:,.1f} MB for its factor of"
                f" {factor.nnz:,} entries, but {self.settings.shortage()};"
                " the methods auto and sparsified keep to a memory limit"
            )


def _interpreted(solver: KKTSolver) -> Any:
    """The solver as Python sees it, which is without the compiled methods above."""
    return solver


Method = Callable[[Backend, Settings], KKTSolver]
