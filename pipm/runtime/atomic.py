"""Writing a file so that a reader sees the old one or the new one, never a part.

That takes a rename. A file that can be written but not replaced, such as one that is mounted into
a container, is overwritten instead, once its new content is complete and has room.
"""

import errno
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast

from pipm.errors import InputError
from pipm.runtime.drafts import NEW_FILE_MODE, keep_draft, open_draft, remove_abandoned

FilePath = str | os.PathLike[str]
STANDARD_OUTPUTS = (1, 2)
CLOSED_FOLDER = (errno.EACCES, errno.EPERM, errno.EROFS)
FIXED_NAME = (*CLOSED_FOLDER, errno.EBUSY, errno.EXDEV)
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)
# Of a draft that cannot lie beside its target. Most fit, and so need no temporary folder either.
BYTES_IN_MEMORY = 1 << 28


@contextmanager
def replacing(path: FilePath, often: bool = False) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends without an error.

    For a file that is written `often`, the drafts that kills have left are removed first.
    """
    with _named_failure(path):
        if _is_stream(path):
            with open(path, "ab") as stream:
                yield stream
            return
        target = _target(path)
        if often:
            remove_abandoned(target)
        with _draft(target) as (draft, file):
            yield file
            if draft is None or not _renamed(draft, file, target):
                _overwrite(target, file, draft)


def check_writable(path: FilePath) -> None:
    """Raises the InputError that `replacing` would, and leaves `path` as it is."""
    with _named_failure(path):
        if not _is_stream(path):
            with _draft(_target(path)):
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


def _target(path: FilePath) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"cannot write {path}: it names a folder")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    return target


@contextmanager
def _draft(target: Path) -> Iterator[tuple[Path | None, BinaryIO]]:
    """An empty file and its path, which is None if the target's folder takes no new files."""
    draft: Path | None
    try:
        draft, file = open_draft(target)
    except OSError as error:
        if error.errno not in CLOSED_FOLDER or not target.exists():
            raise
        from tempfile import SpooledTemporaryFile

        draft, file = None, cast(BinaryIO, SpooledTemporaryFile(BYTES_IN_MEMORY))  # noqa: SIM115
    try:
        with file:
            yield draft, file
    finally:
        if draft is not None:
            draft.unlink(missing_ok=True)


def _renamed(draft: Path, file: BinaryIO, target: Path) -> bool:
    _sync(file)
    try:
        os.replace(draft, target)
    except OSError as error:
        if error.errno not in FIXED_NAME:
            raise
        return False
    return True


def _overwrite(target: Path, content: BinaryIO, draft: Path | None) -> None:
    with open(os.open(target, os.O_WRONLY | os.O_CREAT, NEW_FILE_MODE), "wb") as file:
        _reserve(file, content.seek(0, os.SEEK_END))
        content.seek(0)
        try:
            shutil.copyfileobj(content, file)
            file.truncate()
            _sync(file)
        except OSError as error:
            if draft is None:
                raise
            kept = keep_draft(draft, target)  # the old content is gone, and only this is whole
            with suppress(OSError):
                file.close()  # which would fail in the same way, and hide this message
            raise OSError(error.errno, f"{error.strerror}; its content is in {kept}") from error


def _reserve(file: BinaryIO, size: int) -> None:
    """Makes a full disk show while the old content is still whole."""
    before = os.fstat(file.fileno()).st_size
    try:
        if size and hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
    except OSError as error:
        if error.errno in NO_ROOM:
            file.truncate(before)
            raise


def _sync(file: BinaryIO) -> None:
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise


@contextmanager
def _named_failure(path: FilePath) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"cannot write {path}: its folder does not exist") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
