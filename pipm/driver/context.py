"""What all attempts of one solve share, and what they add up."""

from dataclasses import dataclass, field

from pipm.checkpoints.keeper import Checkpoints
from pipm.driver.engine import Engine
from pipm.driver.log import Log
from pipm.options import Options
from pipm.result import Iteration
from pipm.runtime.timer import Timer


@dataclass(slots=True)
class Context:
    options: Options
    engine: Engine
    timer: Timer
    log: Log
    threads: int
    sense: float  # -1 for a maximization
    history: list[Iteration] = field(default_factory=list)
    krylov_iterations: int = 0
    factor_nnz: int = 0
    pivots: int = 0
    checkpoints: Checkpoints | None = None

    @property
    def iterations(self) -> int:
        return self.history[-1].number if self.history else 0

    def report(self, iteration: Iteration) -> bool:
        """Records and prints an iteration; tells whether the user's callback wants to stop."""
        if self.sense < 0:
            iteration = iteration.negated()
        self.history.append(iteration)
        self.log.iteration(iteration)
        callback = self.options.callback
        return bool(callback is not None and callback(iteration))
