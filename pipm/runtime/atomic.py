"""Writing a file so that a reader sees the old one or the new one, never a part."""

import os
import shutil
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pipm.errors import InputError

FilePath = str | os.PathLike[str]
STANDARD_OUTPUTS = (1, 2)


@contextmanager
def replacing(path: FilePath, often: bool = False) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends without an error.

    A file that is written `often` has one draft, so that kills leave no growing pile of them.
    """
    with _named_failure(path):
        if _is_stream(path):
            with open(path, "ab") as stream:
                yield stream
            return
        with _draft(path, often) as (draft, target):
            with open(draft, "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)


def check_writable(path: FilePath) -> None:
    """Raises the InputError that `replacing` would, and leaves `path` as it is."""
    with _named_failure(path):
        if not _is_stream(path):
            with _draft(path):
                pass


def _is_stream(path: FilePath) -> bool:
    """Whether `path` is a device, a pipe or our own output, which a rename would destroy."""
    try:
        found = os.stat(path)
    except FileNotFoundError:
        return False
    for descriptor in STANDARD_OUTPUTS:
        with suppress(OSError):
            if os.path.samestat(found, os.fstat(descriptor)):
                return True
    return not (stat.S_ISREG(found.st_mode) or stat.S_ISDIR(found.st_mode))


@contextmanager
def _draft(path: FilePath, reused: bool = False) -> Iterator[tuple[Path, Path]]:
    """An empty file beside the target of `path`, and that target."""
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"cannot write {path}: it names a folder")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    token = f"{zlib.crc32(os.fsencode(target.name)):08x}" if reused else os.urandom(8).hex()
    draft = target.with_name(f".pipm-{token}.tmp")
    draft.unlink(missing_ok=True)
    draft.touch(exist_ok=False)
    try:
        if target.exists():
            shutil.copymode(target, draft)
        yield draft, target
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _named_failure(path: FilePath) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"cannot write {path}: its folder does not exist") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
