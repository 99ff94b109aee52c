"""The method `auto`: counts the work of the method in use, and carries out the rule's choices."""

import math
from collections.abc import Callable
from typing import TypeVar

from pipm.arrays import Vector
from pipm.errors import MemoryLimitError, NumericalError, TooCostly
from pipm.kkt.auto.candidates import Build, first_look, order, preconditioners
from pipm.kkt.auto.rule import Candidate, Choice, Step, Turn, choose
from pipm.kkt.auto.tuning import AUTO
from pipm.kkt.interpreted import InterpretedSolver
from pipm.kkt.protocol import Accuracy, KKTSolver, NewtonMatrix, Settings
from pipm.linalg.backend import FACTORIZATIONS, Backend

Value = TypeVar("Value")


def automatic(backend: Backend, settings: Settings) -> KKTSolver:
    direct, build = first_look(backend, settings)
    if build is None:
        return AutoSolver(backend, settings, direct if direct.unordered else None)
    solver = build()
    solver.notes.insert(0, "auto: direct, since the factor is cheap")
    return solver


class AutoSolver(InterpretedSolver):
    """Starts with a preconditioner. `direct` is None if that does not fit in memory."""

    active: KKTSolver

    def __init__(self, backend: Backend, settings: Settings, direct: Candidate | None) -> None:
        super().__init__(backend, settings)
        self._builds: dict[str, Build] = {}
        self.candidates: dict[str, Candidate] = {}  # that have not failed
        for candidate, build in preconditioners(backend, settings).items():
            self._offer(candidate, build)
        first = next(iter(self.candidates.values()))
        if direct:
            self._offer(direct, None)
        self.turns: list[Turn] = []
        self._paused: dict[str, KKTSolver] = {}  # keeps its set-up while a method without one runs
        self._meter, self._mu = settings.meter, 0.0
        self._meter.on_limit = self._on_limit
        self._earlier_iterations = self._updates = self._poor_directions = 0
        self._retrying = False
        self._begin(
            first, f"the whole factor {'is costly' if direct else 'does not fit in memory'}"
        )

    def update(self, matrix: NewtonMatrix) -> None:
        self.matrix = matrix
        if not self._retrying:
            self._end_iteration(matrix.mu)
        self._retrying = False
        self._metered(self._update, lambda: None)

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        def take_over() -> None:
            dx[:], dy[:] = 0.0, 0.0  # CG may have strayed far into the null space of A'
            self._update()

        return self._metered(lambda: self.active.solve(f, g, dx, dy, accuracy), take_over)

    def strengthen(self) -> bool:
        self._retrying, taken = self.active.strengthen(), self.turns[-1].taken
        if not (self._retrying or taken.exact):
            self._poor_directions += 1
            if self._poor_directions > AUTO.poor_directions * (taken.name == "basis"):
                self._retrying = self._drop("stalled")
        return self._retrying

    def solves_per_update(self) -> float:
        return self.active.solves_per_update()

    def rest(self) -> None:
        self.active.rest()

    def _update(self) -> None:
        """A set-up that is finished is paid, and must not cut short the solves that it serves."""
        self.active.update(self.matrix)
        if not (turn := self.turns[-1]).taken.fades and turn.set_up is None:
            self.turns[-1], self._meter.spent = turn._replace(set_up=self._meter.spent), 0.0
            self._consult()

    def _metered(self, action: Callable[[], Value], take_over: Callable[[], None]) -> Value:
        """Where no method fits in memory, the run stalls and so keeps its best point."""
        handed_over = False
        while True:
            try:
                if handed_over:
                    take_over()
                return action()
            except TooCostly:
                taken = self.turns[-1].taken
                if self._successor.fades and not taken.fades:
                    self._paused = {taken.name: self.active}
                self._begin(self._successor, f"{taken.name} takes too long")
            except MemoryLimitError as error:
                if not self._drop("does not fit in memory"):
                    self.notes.append(f"auto: {error}")
                    raise NumericalError(error) from error
            finally:
                self.mirror(self.active, self._earlier_iterations)
                self.absorbed = self.active.absorbed
            handed_over = True

    def _end_iteration(self, mu: float) -> None:
        """The start's accurate solves say nothing of the iterations, and are left out."""
        turn, self._updates = self.turns[-1], self._updates + 1
        if self._updates > 2:
            digits = abs(math.log10(mu / self._mu)) if mu > 0 < self._mu else math.inf
            steps = (*turn.steps, Step(self._meter.spent, digits))
            self.turns[-1] = turn._replace(steps=steps, unfinished=0.0)
        self._meter.spent, self._mu = 0.0, mu
        if successor := self._consult():
            self._begin(successor, f"{turn.taken.name} now costs more")

    def _on_limit(self) -> None:
        if successor := self._consult():
            self._successor = successor
            raise TooCostly

    def _drop(self, cause: str) -> bool:
        """Returns whether another method takes over."""
        name = self.turns[-1].taken.name
        self.candidates.pop(name, None)
        if successor := self._consult():
            self._begin(successor, f"{name} {cause}")
        return successor is not None

    def _consult(self) -> Candidate | None:
        """Returns the method that is to take over, or else sets the budget of the one in use."""
        turn = self.turns[-1] = self.turns[-1]._replace(unfinished=self._meter.spent)
        choice = self._choice()
        if choice and choice.candidate.name != turn.taken.name:
            return choice.candidate
        _, self._meter.limit, self._meter.alternative = choice or Choice(turn.taken)
        return None

    def _choice(self) -> Choice | None:
        """Orders the matrix where the rule would take `direct` on a guess."""
        while True:
            candidates, name = list(self.candidates.values()), self.turns[-1].taken.name
            if self._updates < 2 and name in self.candidates:  # all weights are alike at the start
                candidates = [other for other in candidates if other.exact or other.name == name]
            choice = choose(candidates, self.turns)
            if not (choice and choice.candidate.unordered):
                return choice
            most = AUTO.growth * choice.candidate.price if len(candidates) > 1 else math.inf
            self._offer(*order(self.backend, self.settings, most, "all", FACTORIZATIONS / 2))

    def _offer(self, candidate: Candidate, build: Build | None) -> None:
        self.candidates[candidate.name] = candidate
        if build:
            self._builds[candidate.name] = build
        elif not candidate.unordered:
            del self.candidates[candidate.name]

    def _begin(self, candidate: Candidate, reason: str) -> None:
        if self.turns:
            self.mirror(self.active, self._earlier_iterations)
            # Work that was only foreseen has not been done.
            done = min(self._meter.spent, self._meter.limit)
            self.turns[-1] = self.turns[-1]._replace(unfinished=done)
        self.notes.append(f"auto: {candidate.name}, since {reason}")
        self.turns.append(Turn(candidate))
        self._meter.spent, self._meter.limit = 0.0, math.inf
        if candidate.exact:
            self._paused.clear()
        paused = self._paused.pop(candidate.name, None)
        self.active = paused or self._builds[candidate.name]()
        self._earlier_iterations = self.krylov_iterations - self.active.krylov_iterations
        self._poor_directions = 0
        self.mirror(self.active, self._earlier_iterations)
        self._consult()
