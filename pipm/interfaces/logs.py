"""The log of a solve, sent where a modelling library wants it."""

import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

from pipm.errors import InputError
from pipm.runtime.atomic import FilePath
from pipm.runtime.terminal import Terminal


@contextmanager
def log_sent_to(streams: Sequence[Any], path: FilePath | None = None) -> Iterator[bool]:
    """Sends what is printed to `streams` and to the file `path`; gives whether there is any."""
    with ExitStack() as stack:
        streams = list(streams)
        if path:
            try:
                file = stack.enter_context(open(path, "w", encoding="utf-8"))
                streams.append(Terminal(file))  # so that a full disk does not end the solve
            except OSError as error:
                raise InputError(f"cannot write {path}: {error.strerror}") from error
        if streams and streams != [sys.stdout]:
            stack.enter_context(redirect_stdout(_Tee(streams)))
        yield bool(streams)


class _Tee(io.TextIOBase):
    def __init__(self, streams: Sequence[Any]) -> None:
        self.streams = streams

    def write(self, text: str) -> int:
        for stream in self.streams:
            stream.write(text)
            if text.endswith("\n"):
                stream.flush()
        return len(text)
