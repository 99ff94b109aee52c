"""Files that cannot be renamed over, folders that take no drafts, and writers that meet."""

import errno
import fcntl
import os
import shutil
from unittest import mock

import pytest

from pipm import InputError
from pipm.runtime import atomic, drafts
from pipm.runtime.atomic import check_writable, replacing


def failing(code):
    return mock.Mock(side_effect=OSError(code, os.strerror(code)))


def write(path, content, often=False):
    with replacing(path, often) as file:
        file.write(content)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def target(tmp_path):
    (tmp_path / "out").write_bytes(b"the old one")
    return tmp_path / "out"


@pytest.fixture
def mounted(target, monkeypatch):
    replace = os.replace
    busy = failing(errno.EBUSY)
    monkeypatch.setattr(os, "replace", lambda a, b: busy() if b == target else replace(a, b))
    return target


@pytest.mark.parametrize("code", [errno.EBUSY, errno.EXDEV, errno.EPERM])
@pytest.mark.parametrize("content", [b"", b"short", b"longer than the old one"])
def test_a_file_that_cannot_be_replaced_is_overwritten(target, monkeypatch, code, content):
    monkeypatch.setattr(os, "replace", failing(code))
    write(target, content)
    assert contents(target.parent) == {"out": content}


@pytest.mark.parametrize("code", [errno.EACCES, errno.EROFS])
def test_a_closed_folder_stops_only_new_files(target, monkeypatch, code):
    monkeypatch.setattr(atomic, "open_draft", failing(code))
    check_writable(target)
    with pytest.raises(KeyboardInterrupt), replacing(target) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert target.read_bytes() == b"the old one"
    write(target, b"new")
    assert contents(target.parent) == {"out": b"new"}
    with pytest.raises(InputError, match=f"other: {os.strerror(code)}"):
        check_writable(target.with_name("other"))


def test_no_room_to_overwrite_keeps_the_old_content(mounted, monkeypatch):
    monkeypatch.setattr(os, "posix_fallocate", failing(errno.ENOSPC), raising=False)
    with pytest.raises(InputError, match="No space left"):
        write(mounted, b"longer than the old one")
    assert contents(mounted.parent) == {"out": b"the old one"}


def test_a_failure_while_overwriting_keeps_the_new_content(mounted, monkeypatch):
    monkeypatch.setattr(shutil, "copyfileobj", failing(errno.EIO))
    for content in (b"first", b"second"):
        with pytest.raises(InputError, match=r"its content is in .*pipm-saved-out$"):
            write(mounted, content, often=True)
    left = contents(mounted.parent)
    assert set(left) == {"out", "pipm-saved-out"} and left["pipm-saved-out"] == b"second"


def test_a_file_system_without_syncs_permissions_or_locks(target, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    monkeypatch.setattr(os, "chmod", failing(errno.EPERM))
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
    write(target, b"new", often=True)
    assert contents(target.parent) == {"out": b"new"}


@pytest.mark.parametrize("locks", [True, False])
def test_two_writers_keep_their_drafts_apart(target, monkeypatch, locks):
    if not locks:
        monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
    with replacing(target, often=True) as file:
        file.write(b"the slow")
        write(target, b"the quick one", often=True)
        assert target.read_bytes() == b"the quick one"
        file.write(b" one")
    assert contents(target.parent) == {"out": b"the slow one"}


@pytest.mark.parametrize("locks", [True, False])
def test_the_draft_of_a_dead_writer_is_removed(target, monkeypatch, locks):
    (own, file), (other, other_file) = map(drafts.open_draft, (target, target.with_name("other")))
    file.close()
    other_file.close()
    if not locks:
        monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
        os.utime(own, (0, 0))
    write(target, b"new", often=True)
    assert set(contents(target.parent)) == {"out", other.name}
