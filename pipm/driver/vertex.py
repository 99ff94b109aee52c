"""The crossover as the last stage of a solve: its log, and what is left if it cannot finish."""

from dataclasses import replace

from pipm.checks.claims import Claims
from pipm.driver.attempt import Answer
from pipm.driver.context import Context
from pipm.driver.slight_conflicts import uncrossed
from pipm.errors import NumericalError
from pipm.kernels.runtime.deadline import Stopped
from pipm.model import Model
from pipm.transform.residue import without_residue
from pipm.vertex.crossover import Crossover
from pipm.vertex.interior import Interior

SECONDS_BETWEEN_LINES = 2.0


def at_vertex(given: Model, answer: Answer, context: Context) -> Answer:
    """The optimal answer with a basis, or as it was with the reason why there is none."""
    context.timer.enter("crossover")
    tol, deadline = context.options.tol, context.engine.deadline
    model = uncrossed(given, tol) or given
    conflicting = model is not given or answer.certificate is not None
    claims = Claims(given, without_residue(model), conflicting)
    crossover = Crossover(claims, tol, deadline, ProgressLog(context).report)
    try:
        vertex = crossover.find_vertex(answer.interior or Interior(claims.cleaned, answer.solution))
        return replace(answer, solution=vertex.solution, basis=vertex.basis)
    except Stopped:
        reason = "was interrupted" if deadline.interrupted else "reached the time limit"
    except MemoryError:
        reason = "ran out of memory"
    except NumericalError as error:
        reason = f"failed ({error})"
    finally:
        context.pivots = crossover.pivots
    return replace(answer, no_basis=reason)


class ProgressLog:
    """A line at the start of each stage, and at intervals within it."""

    def __init__(self, context: Context) -> None:
        self.context, self.stage, self.due = context, "", 0.0

    def report(self, stage: str, left: int, pivots: int) -> None:
        now = self.context.timer.elapsed()
        if stage != self.stage or now >= self.due:
            self.stage, self.due = stage, now + SECONDS_BETWEEN_LINES
            self.context.log.line(
                f"crossover: {stage + ',':15}{left:10,} left,{pivots:10,} pivots {now:8.2f}s"
            )
