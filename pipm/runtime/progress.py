"""Signs of life from a phase that takes long."""

from collections.abc import Callable
from time import monotonic

QUIET_SECONDS = 2.0  # before the first line and between lines; a short phase prints none


class Progress:
    """Takes counts as often as they change, and passes them on now and then as a line."""

    def __init__(self, say: Callable[[str], object], template: str) -> None:
        self._say, self._template = say, template
        self._start = self._last = monotonic()

    def __call__(self, *counts: int) -> None:
        if (now := monotonic()) - self._last >= QUIET_SECONDS:
            self._last = now
            self._say(f"{self._template.format(*counts)} after {now - self._start:.0f} s")
