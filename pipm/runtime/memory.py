"""The memory that a solve may use."""

import math
import os
import sys
from pathlib import Path

from pipm.runtime.cgroups import memory_left

if sys.platform != "win32":
    import resource

MEMORY_FRACTION = 0.8  # of what is free, for factors; vectors and matrices need the rest
ALWAYS_FITS = 1 << 24  # bytes, for which it is not worth asking the system
PROC = Path("/proc")
UNREADABLE = (OSError, ValueError, IndexError)


def free_memory(neighbours: int = 1) -> float:
    """Bytes that factors may take: the least that the machine, the cgroups and ulimit leave.

    So many `neighbours` share the first two. The limit of `ulimit -v` holds for each process.
    """
    if sys.platform == "win32":
        return math.inf
    limits = (memory_left() / neighbours, _share_of_the_machine(neighbours), _address_space_left())
    return MEMORY_FRACTION * min(limits)


def _share_of_the_machine(neighbours: int) -> float:
    try:
        return _kilobytes("meminfo", "MemAvailable:") / neighbours
    except UNREADABLE:
        # Not the free pages, which leave out the cache, and so are few on any busy machine.
        try:
            pages, page = os.sysconf("SC_PHYS_PAGES"), os.sysconf("SC_PAGE_SIZE")
        except UNREADABLE:
            return math.inf
        return max(pages * page / neighbours - _peak_use(), ALWAYS_FITS) if pages > 0 else math.inf


def _address_space_left() -> float:
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    try:
        return limit - _kilobytes("self/status", "VmSize:")
    except UNREADABLE:
        return limit - _peak_use()


def _peak_use() -> int:
    """Bytes; without /proc, the present use is not known."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def _kilobytes(path: str, key: str) -> int:
    return 1024 * int((PROC / path).read_text().split(key)[1].split()[0])
