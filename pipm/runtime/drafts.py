"""The hidden file beside a target, in which its new content is put together.

Each writer has its own and holds a lock on it, which tells it from one that a killed process left.
"""

import os
import sys
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

if sys.platform != "win32":
    import fcntl

STALE_SECONDS = 3600.0  # without locks, a draft that has not changed for so long has no writer
NEW_FILE_MODE = 0o666  # which the umask narrows


def open_draft(target: Path) -> tuple[Path, BinaryIO]:
    """A new empty file, with the permissions of `target` if that exists."""
    mode = target.stat().st_mode & 0o7777 if target.exists() else None

    def create(name: str, flags: int) -> int:
        return os.open(name, flags, NEW_FILE_MODE if mode is None else mode)

    while True:
        path = target.with_name(f"{_prefix(target)}-{os.urandom(8).hex()}.tmp")
        file = open(path, "x+b", opener=create)  # noqa: SIM115
        if _lock(file) is not False and path.exists():
            break
        file.close()  # another process took it for abandoned, in the moment before the lock
    if mode is not None:
        with suppress(OSError):  # some file systems have no permissions
            path.chmod(mode)
    return path, file


def keep_draft(draft: Path, target: Path) -> Path:
    """Gives it a visible name, which is one for each target, so that failures leave no pile."""
    return draft.replace(target.with_name(f"pipm-saved-{target.name}"))


def remove_abandoned(target: Path) -> None:
    with suppress(OSError):
        for path in target.parent.glob(f"{_prefix(target)}*.tmp"):
            with suppress(OSError), open(path, "r+b") as file:
                locked = _lock(file)
                if locked or (
                    locked is None and time.time() - path.stat().st_mtime > STALE_SECONDS
                ):
                    path.unlink()


def _prefix(target: Path) -> str:
    """Not the name itself, which may be as long as a name can be."""
    return f".pipm-{zlib.crc32(os.fsencode(target.name)):08x}"


def _lock(file: BinaryIO) -> bool | None:
    """Whether it was free; None on a file system without locks."""
    if sys.platform == "win32":
        return None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True
