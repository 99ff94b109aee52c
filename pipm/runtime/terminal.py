"""Text output that survives any name, any encoding and a reader that goes away."""

import io
import os
from contextlib import suppress
from typing import TextIO


def printable(text: str) -> str:
    """`text` on one line, with escapes in place of control characters."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


class Terminal(io.TextIOBase):
    """Passes lines on to `stream` at once. A failure to write never ends the solve."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def write(self, text: str) -> int:
        if self._stream is not None:
            encoding = self._stream.encoding or "utf-8"
            safe = "\n".join(map(printable, text.split("\n")))
            try:
                self._stream.write(safe.encode(encoding, "backslashreplace").decode(encoding))
                self._stream.flush()
            except OSError:
                _discard_output(self._stream)
                self._stream = None
        return len(text)


def _discard_output(stream: TextIO) -> None:
    """Python flushes the standard streams at exit, and would report the failure again."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
