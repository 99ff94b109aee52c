"""The memory that a solve may use."""

from contextlib import suppress
from pathlib import Path

from pipm.runtime.cgroups import memory_left

MEMORY_FRACTION = 0.8  # of what is free, for factors; vectors and matrices need the rest
ALWAYS_FITS = 1 << 24  # bytes, for which it is not worth asking the system


def free_memory(neighbours: int = 1) -> float:
    """Bytes that factors may take: the least that the machine, the cgroups and ulimit leave.

    So many `neighbours` share the first two. The limit of `ulimit -v` holds for each process.
    """
    limits = [memory_left() / neighbours]
    with suppress(OSError, ValueError, IndexError):
        limits.append(_kilobytes("/proc/meminfo", "MemAvailable:") / neighbours)
    with suppress(OSError, ValueError, IndexError, ImportError):
        import resource

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space - _kilobytes("/proc/self/status", "VmSize:"))
    return MEMORY_FRACTION * min(limits)


def _kilobytes(path: str, key: str) -> int:
    return 1024 * int(Path(path).read_text().split(key)[1].split()[0])
