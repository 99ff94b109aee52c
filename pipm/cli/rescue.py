"""Another place for an answer whose file cannot be written, since a solve may have taken days."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress

from pipm.errors import InputError
from pipm.io.files import suffixes


def saved_elsewhere(write: Callable[[str], None], path: str) -> str | None:
    """The name of a new file, in the format of `path`; None if no folder takes one."""
    for folder in _folders():
        try:
            descriptor, name = tempfile.mkstemp("".join(suffixes(path)), "pipm-saved-", folder)
        except OSError:
            continue
        os.close(descriptor)
        try:
            write(name)
        except InputError:
            with suppress(OSError):
                os.unlink(name)
        else:
            return name
    return None


def _folders() -> Iterator[str]:
    """The temporary one comes last, because a cluster empties it when the job ends."""
    yield os.curdir
    if os.path.isabs(home := os.path.expanduser("~")):
        yield home
    with suppress(OSError):
        yield tempfile.gettempdir()
