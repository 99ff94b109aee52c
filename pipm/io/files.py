"""Where bytes come from and go to: a path, or a binary or text file that the caller has opened."""

import bz2
import gzip
import io
import lzma
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import IO, Any, BinaryIO, Protocol

from pipm.errors import InputError
from pipm.runtime.atomic import FilePath, replacing

File = FilePath | IO[Any] | io.IOBase
PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
GZIP_LEVEL = 6  # as the gzip command; 9 takes several times as long for little gain


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def file_name(file: File) -> str:
    """The name for messages, whose suffix may tell the format."""
    if _is_open_file(file):
        name = getattr(file, "name", None)
        return (
            os.fsdecode(name) if isinstance(name, str | bytes | os.PathLike) and name else "<file>"
        )
    if not isinstance(file, str | bytes | os.PathLike):
        raise InputError(f"path must be a file name or an open file, not {type(file).__name__}")
    name = os.fsdecode(file)
    if "\0" in name:
        raise InputError(f"the file name {name!r} holds a NUL character")
    return name


def suffixes(name: str) -> tuple[str, str]:
    """The suffix that tells the format and the one that tells the compression; each may be ""."""
    stem, last = os.path.splitext(name.lower())
    return (os.path.splitext(stem)[1], last) if last in PACKED_SUFFIXES else (last, "")


def reading(file: File) -> AbstractContextManager[Readable]:
    """An open file is read from its position, and left open."""
    return nullcontext(_Bytes(file)) if _is_open_file(file) else open(file_name(file), "rb")


@contextmanager
def writing(file: File) -> Iterator[Callable[[bytes], object]]:
    """A function that takes whole characters of UTF-8.

    A path is replaced atomically, and compressed if its suffix says so. An open file is left open
    and never compressed, since it may do that itself.
    """
    name = file_name(file)
    if _is_open_file(file):
        yield partial(_write_all, file, name)
    else:
        with replacing(name) as draft, _packer(draft, suffixes(name)[1]) as stream:
            yield stream.write


def _is_open_file(file: object) -> bool:
    """Some classes of paths have `read` and `write` too."""
    return not isinstance(file, os.PathLike) and (hasattr(file, "read") or hasattr(file, "write"))


class _Bytes:
    """Any open file as one that gives bytes, and fewer than asked for only at its end."""

    def __init__(self, file: Any) -> None:
        self.file, self.held, self.ended = file, bytearray(), False

    def read(self, size: int) -> bytes:
        # A terminal would wait for more if it were read again after its end.
        while len(self.held) < size and not self.ended:
            data = self._next(size - len(self.held))
            self.held += data.encode(errors="surrogateescape") if isinstance(data, str) else data
            self.ended = not data
        taken = bytes(self.held[:size])
        del self.held[:size]
        return taken

    def _next(self, size: int) -> bytes | str:
        try:
            data = self.file.read(size)
        except UnicodeError as error:
            raise InputError(f"{error}; open the file in binary mode") from None
        except (AttributeError, ValueError) as error:
            raise InputError("the file is not open for reading") from error
        if data is None:
            raise InputError("the file is in non-blocking mode, and has no data ready")
        return data


def _write_all(file: Any, name: str, content: bytes) -> None:
    try:
        if _takes_text(file):
            file.write(content.decode("utf-8-sig"))  # the file has an encoding of its own
        elif isinstance(file, io.RawIOBase):  # which may take only a part
            left = memoryview(content)
            while left:
                left = left[file.write(left) or 0 :]
        else:
            file.write(content)
    except UnicodeError as error:
        raise InputError(f"cannot write {name}: {error}; open it in binary mode") from None
    except (AttributeError, ValueError) as error:
        raise InputError(f"cannot write {name}: it is not open for writing") from error
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror or error}") from error


def _takes_text(file: Any) -> bool:
    """By trial, since wrappers such as temporary files have no class that tells."""
    try:
        file.write(b"")
    except TypeError:
        return True
    return False


def _packer(file: BinaryIO, suffix: str) -> AbstractContextManager[Any]:
    if suffix == ".gz":
        return gzip.GzipFile("", "wb", GZIP_LEVEL, file, mtime=0)
    if suffix == ".bz2":
        return bz2.BZ2File(file, "wb")
    return lzma.LZMAFile(file, "wb") if suffix == ".xz" else nullcontext(file)
