"""The phases of a solve as events of PETSc's log."""

from functools import cache

from petsc4py import PETSc

from pipm.kernels.runtime.timer import Timer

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


def logged_timer() -> Timer:
    events, running = _events(), None

    def switch(phase: str | None) -> None:
        nonlocal running
        if running is not None:
            running.end()
        running = None if phase is None else events.get(phase, events["setup"])
        if running is not None:
            running.begin()

    return Timer(switch)
