"""What all attempts of one solve share, and what they add up."""

from dataclasses import dataclass, field

from pipm.checkpoints.keeper import Checkpoints
from pipm.driver.engine import Engine
from pipm.driver.log import Log
from pipm.kernels.ipm.history import History
from pipm.kernels.runtime.timer import Timer
from pipm.options import Options
from pipm.result import Iteration


@dataclass(slots=True)
class Context:
    options: Options
    engine: Engine
    timer: Timer
    log: Log
    threads: int
    sense: float  # -1 for a maximization
    runs: list[History] = field(default_factory=list)
    iterations: int = 0
    krylov_iterations: int = 0
    factor_nnz: int = 0
    pivots: int = 0
    checkpoints: Checkpoints | None = None

    def report(self, iteration: Iteration) -> bool:
        """Prints an iteration; tells whether the user's callback wants to stop."""
        if self.sense < 0:
            iteration = iteration.negated()
        self.iterations = iteration.number
        self.log.iteration(iteration)
        callback = self.options.callback
        return bool(callback is not None and callback(iteration))

    def record(self, run: History) -> None:
        self.runs.append(run)
        if run.count:
            self.iterations = run.fields(run.count - 1)[0]


def listed(runs: list[History], sense: float) -> list[Iteration]:
    history = [Iteration(*run.fields(k)) for run in runs for k in range(run.count)]
    return history if sense > 0 else [iteration.negated() for iteration in history]
