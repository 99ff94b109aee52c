"""The phases of a solve as events of PETSc's log."""

from functools import cache

from petsc4py import PETSc

from pipm.runtime.timer import Timer

# All ranks must register the same events in the same order, even those that only the root enters.
PHASES = (
    "setup",
    "presolve",
    "scale",
    "partition",
    "scatter",
    "analyse",
    "start",
    "residuals",
    "factor",
    "solve",
    "verify",
    "checkpoint",
)


@cache
def _events() -> dict[str, PETSc.LogEvent]:
    return {phase: PETSc.Log.Event(f"pipm {phase}") for phase in PHASES}


class LoggedTimer(Timer):
    def __init__(self) -> None:
        super().__init__()
        self._events = _events()
        self._event: PETSc.LogEvent | None = None

    def enter(self, phase: str) -> None:
        super().enter(phase)
        self.close()
        self._event = self._events.get(phase, self._events["setup"])
        self._event.begin()

    def close(self) -> None:
        if self._event is not None:
            self._event.end()
        self._event = None
