"""Time by phase."""

from time import perf_counter


class Timer:
    """A stopwatch that charges all time to the phase that was entered last."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._phase = "setup"
        self._started = self._entered = perf_counter()

    def enter(self, phase: str) -> None:
        now = perf_counter()
        self.seconds[self._phase] = self.seconds.get(self._phase, 0.0) + now - self._entered
        self._phase, self._entered = phase, now

    def elapsed(self) -> float:
        return perf_counter() - self._started
