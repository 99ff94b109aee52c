"""The `auto` method: picks among the others from predicted and counted work, and from memory."""

import math
from collections.abc import Callable
from typing import TypeVar

from pipm.arrays import Vector
from pipm.errors import MemoryLimitError, NumericalError, TooCostly
from pipm.kkt.auto.candidates import Candidate
from pipm.kkt.auto.portfolio import Portfolio
from pipm.kkt.auto.tuning import AUTO
from pipm.kkt.interpreted import InterpretedSolver
from pipm.kkt.protocol import Accuracy, KKTSolver, NewtonMatrix, Settings
from pipm.linalg.backend import Backend

Value = TypeVar("Value")


def automatic(backend: Backend, settings: Settings) -> KKTSolver:
    portfolio = Portfolio(backend, settings)
    if len(portfolio.candidates) > 1:
        return AutoSolver(portfolio)
    direct = portfolio.direct.build()
    direct.notes.insert(0, "auto: direct, since the factor is cheap")
    return direct


class AutoSolver(InterpretedSolver):
    """Each iteration goes to the method that is expected to take it for least, and is taken from
    that one again if its metered work runs far beyond what another would need."""

    def __init__(self, portfolio: Portfolio) -> None:
        super().__init__(portfolio.backend, portfolio.settings)
        self.portfolio, self.meter = portfolio, portfolio.settings.meter
        self.meter.overdrawn = self._overdrawn
        self._earlier_iterations = self._updates = 0
        self._retrying = self._setting_up = False
        self.active: KKTSolver
        reason = "does not fit in memory" if portfolio.direct.failed else "is costly"
        self._start(portfolio.candidates[0], f"the whole factor {reason}")

    def update(self, matrix: NewtonMatrix) -> None:
        self.matrix = matrix
        self._updates += 1
        if self._updates == 2:  # the start's accurate solves say nothing of the iterations
            self._settle()
        elif self._updates > 2 and not self._retrying:
            self._review()
        self._retrying = False
        self._metered(self._update, lambda: None)

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        def take_over() -> None:
            dx[:], dy[:] = 0.0, 0.0  # CG may have strayed far into the null space of A'
            self._update()

        return self._metered(lambda: self.active.solve(f, g, dx, dy, accuracy), take_over)

    def strengthen(self) -> bool:
        current = self.current
        self._retrying = self.active.strengthen()
        if self._retrying or current is self.portfolio.direct:
            return self._retrying
        current.pardons -= 1
        if current.pardons < 0:
            current.failed = True
            self._retrying = self._hand_over("stalled")
        return self._retrying

    def solves_per_update(self) -> float:
        return self.active.solves_per_update()

    def _update(self) -> None:
        self.active.update(self.matrix)
        if self._setting_up:  # that is paid, and says nothing of the iterations to come
            self._setting_up, paid = False, self.meter.spent
            self._settle()
            self._set_limit(AUTO.patience, paid)

    def _metered(self, action: Callable[[], Value], take_over: Callable[[], None]) -> Value:
        """Where no method fits in memory, the run stalls and so keeps its best point."""
        handed_over = False
        while True:
            try:
                if handed_over:
                    take_over()
                return action()
            except TooCostly:
                self._hand_over("takes too long")
            except MemoryLimitError as error:
                self.current.failed = True
                if not self._hand_over("does not fit in memory"):
                    self.notes.append(f"auto: {error}")
                    raise NumericalError(error) from error
            finally:
                self.mirror(self.active, self._earlier_iterations)
                self.charged = self.active.charged
            handed_over = True

    def _review(self) -> None:
        """Between two iterations: takes note of the last one's cost, and chooses for the next."""
        current, spent = self.current, self.meter.spent
        self.portfolio.drift(current)
        if spent:  # one costly iteration is no trend
            current.cost = min((current.cost + spent) / 2, spent) if self._age else spent
        self._age += 1
        self._settle()
        free_to_go = self._age > AUTO.least_stay or current.fades
        if free_to_go and (
            best := self.portfolio.cheapest(current, current.cost / AUTO.hysteresis)
        ):
            current.cost *= AUTO.rising if current.fades else 1.0
            self.portfolio.leave(current)
            self._start(best, f"{current.title} now costs more")
        else:
            self._set_limit(AUTO.patience, current.cost)

    def _overdrawn(self) -> None:
        """The limit may rest on an estimate for `direct` that ordering then raises."""
        spent = self.meter.spent
        if self.portfolio.cheapest(self.current, (spent - self._credit) / self._patience):
            if self._setting_up:
                self.current.set_up, self.current.tried = AUTO.unfinished * spent, False
                self.meter.spent = min(spent, self.meter.limit)  # the rest was only foreseen
            else:
                self.current.cost = AUTO.unfinished * spent
            raise TooCostly
        self._set_limit(self._patience, self._credit)
        self.meter.limit = max(self.meter.limit, AUTO.hysteresis * spent)

    def _hand_over(self, cause: str) -> bool:
        current = self.current
        self._settle()
        self.portfolio.leave(current)
        if best := self.portfolio.cheapest(current):
            self._start(best, f"{current.title} {cause}")
        return best is not None

    def _start(self, candidate: Candidate, reason: str) -> None:
        if self._updates:
            self.mirror(self.active, self._earlier_iterations)
        self._earlier_iterations = self.krylov_iterations
        self.notes.append(f"auto: {candidate.title}, since {reason}")
        returns, candidate.tried = candidate.tried, True
        self.current, self._age, self.active = candidate, 0, candidate.build()
        self.mirror(self.active, self._earlier_iterations)
        self._setting_up = not returns and not candidate.fades
        if not self._updates:
            self._set_limit(AUTO.patience, 0.0)
        elif returns:
            self._set_limit(1.0, candidate.cost)
        elif candidate.fades:  # it must beat what the last one cost when it was left
            self._set_limit(1 / AUTO.rising, candidate.cost)
        else:
            repeats = max(AUTO.repeated_set_up * self.backend.ranks, 1.0)
            self._set_limit(AUTO.set_up * repeats, AUTO.set_up * self.portfolio.total)

    def _settle(self) -> None:
        self.portfolio.total += self.meter.spent
        self.meter.spent = 0.0

    def _set_limit(self, patience: float, credit: float) -> None:
        """This iteration may cost the credit, plus that multiple of the cheapest other method's."""
        self._patience, self._credit = patience, credit
        self.meter.alternative = self.portfolio.alternative(self.current)
        self.meter.limit = credit + patience * self.meter.alternative
        if self.current is self.portfolio.direct:
            self.meter.limit = math.inf
