"""The `auto` method: picks among the others from predicted work, memory and observed iterations."""

import math
from contextlib import suppress

from pipm.arrays import Vector
from pipm.errors import MemoryLimitError, NumericalError, TooCostly
from pipm.kkt.basis.solver import BasisSolver
from pipm.kkt.costs import factor_cost, solve_cost
from pipm.kkt.direct import DirectSolver
from pipm.kkt.protocol import Accuracy, KKTSolver, NewtonMatrix, Settings
from pipm.kkt.sparsified.solver import SparsifiedSolver
from pipm.kkt.tuning import AUTO, COSTS
from pipm.linalg.backend import Backend, SaddleFactor


class AutoSolver(KKTSolver):
    """Factors where that is cheap; otherwise iterates until factoring is the cheaper.

    When `sparsified` can do no better, it hands over to `direct` if that fits in memory, and else
    to `basis`, which needs little memory and does not fade as the weights spread.
    """

    def __init__(self, backend: Backend, settings: Settings) -> None:
        super().__init__(backend, settings)
        self.cheap = AUTO.cheap_factor * solve_cost(backend, 0)
        self.whole: SaddleFactor | None = None
        with suppress(TooCostly):
            self.whole = backend.analyse(max_work=COSTS.flops_per_unit * self.cheap)
        self._next_budget = self.cheap
        self._earlier_iterations = 0
        self.active: KKTSolver
        if self.whole is not None and not self._fits(self.whole):
            self._start(SparsifiedSolver, "the whole factor does not fit in memory")
        elif self.whole is None or factor_cost(self.whole) > self.cheap:
            self._start(SparsifiedSolver, "the whole factor is costly")
        else:
            self._start(DirectSolver, "the factor is cheap")

    def update(self, matrix: NewtonMatrix) -> None:
        if isinstance(self.active, SparsifiedSolver):
            budget = self.active.recent_cost() / AUTO.takeover_fraction
            whole = self._whole_factor(budget) if budget > self.cheap else None
            if whole and factor_cost(whole) < budget:
                self._start(DirectSolver, "iterating now costs as much as factoring")
        try:
            self.active.update(matrix)
        except MemoryLimitError as error:
            raise self._stall(error) from error
        finally:
            self._mirror()

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        try:
            return self.active.solve(f, g, dx, dy, accuracy)
        except MemoryLimitError as error:
            raise self._stall(error) from error
        finally:
            self._mirror()

    def strengthen(self) -> bool:
        if self.active.strengthen():
            return True
        if not isinstance(self.active, SparsifiedSolver):
            return False
        self._start(DirectSolver if self._whole_factor() else BasisSolver, "sparsified stalled")
        return True

    def solves_per_update(self) -> float:
        return self.active.solves_per_update()

    def _stall(self, error: MemoryLimitError) -> NumericalError:
        """Where not even a basis fits in memory, the run stalls and so keeps its best point."""
        self.notes.append(f"auto: {error}")
        return NumericalError(error)

    def _whole_factor(self, budget: float = math.inf) -> SaddleFactor | None:
        """None if it does not fit in memory, or is seen early to cost far more than `budget`."""
        if self.whole is None and budget >= self._next_budget:
            self._next_budget = AUTO.budget_growth * budget
            work = COSTS.flops_per_unit * self._next_budget
            with suppress(TooCostly):
                self.whole = self.backend.analyse(uses=AUTO.late_factorizations, max_work=work)
        return self.whole if self.whole and self._fits(self.whole) else None

    def _fits(self, factor: SaddleFactor) -> bool:
        return factor.memory <= self.settings.memory_limit

    def _start(self, method: type[KKTSolver], reason: str) -> None:
        self._earlier_iterations = self.krylov_iterations
        self.notes.append(f"auto: {method.name}, since {reason}")
        if method is DirectSolver:
            self.active = DirectSolver(self.backend, self.settings, self.whole)
        else:
            self.active = method(self.backend, self.settings)
        self._mirror()

    def _mirror(self) -> None:
        active = self.active
        self.name, self.condition, self.factor_nnz = (
            active.name,
            active.condition,
            active.factor_nnz,
        )
        self.krylov_iterations = self._earlier_iterations + active.krylov_iterations
        self.charges_complementarity = active.charges_complementarity
        if active.notes:
            self.notes += active.notes
            active.notes.clear()
