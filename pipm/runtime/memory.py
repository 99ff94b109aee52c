"""The memory that a solve may use."""

import math
from contextlib import suppress
from pathlib import Path

MEMORY_FRACTION = 0.8  # of what is free, for factors; vectors and matrices need the rest


def free_memory() -> float:
    """Bytes that factors may take: the least that the machine, the cgroup and ulimit leave."""
    limits = [math.inf]
    with suppress(OSError, ValueError, IndexError):
        limits.append(_kilobytes("/proc/meminfo", "MemAvailable:"))
    with suppress(OSError, ValueError):
        limits.append(
            int(Path("/sys/fs/cgroup/memory.max").read_text())
            - _kilobytes("/proc/self/status", "VmRSS:")
        )
    with suppress(OSError, ValueError, IndexError, ImportError):
        import resource

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space - _kilobytes("/proc/self/status", "VmSize:"))
    return MEMORY_FRACTION * min(limits)


def _kilobytes(path: str, key: str) -> int:
    return 1024 * int(Path(path).read_text().split(key)[1].split()[0])
