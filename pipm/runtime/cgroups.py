"""The limits of this process's control groups and of their parents, in both versions of Linux's."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

MEMBERSHIP, MOUNTS = Path("/proc/self/cgroup"), Path("/proc/self/mountinfo")
USUAL_MOUNT = Path("/sys/fs/cgroup")  # in a container, its own group
UNREADABLE = (OSError, ValueError, IndexError, ZeroDivisionError)
# The limit, the use, and the entry of memory.stat for the cache in it that can be dropped.
MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file", "active_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file", "total_active_file"),
)


def memory_left() -> float:
    """Bytes that all processes under the tightest limit may still take together."""
    left = math.inf
    for folder in _folders("memory"):
        for limit_file, use_file, *cache_keys in MEMORY_FILES:
            with suppress(*UNREADABLE):
                room = int((folder / limit_file).read_text())
                with suppress(*UNREADABLE):
                    room -= int((folder / use_file).read_text())
                    counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    room += sum(int(counts.get(key, 0)) for key in cache_keys)
                left = min(left, max(room, 0))
    return left


def cpu_quota() -> float:
    """The cores' worth of time that all processes under the tightest quota get together."""
    cores = math.inf
    for folder in _folders("cpu"):
        for files in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with suppress(*UNREADABLE):
                quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
                cores = min(cores, quota / period if quota > 0 else math.inf)
    return cores


def _folders(controller: str) -> Iterator[Path]:
    """From the process's own group up to the root of each mount."""
    if not os.path.exists(MEMBERSHIP):
        yield from (USUAL_MOUNT, USUAL_MOUNT / controller)
    with suppress(*UNREADABLE):
        groups = [line.split(":", 2)[1:] for line in MEMBERSHIP.read_text().splitlines()]
        for line in MOUNTS.read_text().splitlines():
            (*_, root, point), (kind, _, options) = (
                line.split()[:5],
                line.split(" - ")[1].split(" "),
            )
            if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
                wanted = "" if kind == "cgroup2" else controller
                for path in (PurePosixPath(p) for names, p in groups if wanted in names.split(",")):
                    inside = (
                        path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
                    )
                    yield from (Path(point, part) for part in (inside, *inside.parents))
