"""The threads that a solve may use."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

from pipm.runtime.cgroups import cpu_quota


def affinity(process: int = 0) -> set[int]:
    """The cores on which a process may run; 0 is this one."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(process)
    return set(range(os.cpu_count() or 1))


def available_cores(rivals: int = 1, neighbours: int = 1) -> int:
    """`rivals` run on this process's cores and `neighbours` share its quota, itself included."""
    return max(1, int(min(len(affinity()) / rivals, (_quota() + 0.5) / neighbours)))


_quota = cache(cpu_quota)  # reading it takes as long as a small solve


class _BlasSearch(ThreadpoolController):
    """Resolving the path of every loaded library takes ten times as long as a small solve."""

    def _make_controller_from_path(self, filepath: str) -> None:
        if any(word in filepath.lower() for word in ("blas", "blis", "mkl")):
            super()._make_controller_from_path(filepath)


@cache
def _blas_libraries() -> list[LibController]:
    return list(_BlasSearch().select(user_api="blas").lib_controllers)


def _set_threads(library: LibController, count: int) -> None:
    library.set_num_threads(count)
    # A recent threadpoolctl would otherwise ignore every other thread's call from now on.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


class _BlasLimit:
    """BLAS has one thread count for the process, so the last solve to end restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.solves = 0
        self.saved: list[tuple[LibController, int]] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        """Holds BLAS at one thread: the kernels run their own threads, in a fixed schedule."""
        with self.lock:
            if not self.solves:
                counts = [(library, library.num_threads) for library in _blas_libraries()]
                self.saved = [(library, count) for library, count in counts if count != 1]
                for library, _ in self.saved:
                    _set_threads(library, 1)
            self.solves += 1
        try:
            yield
        finally:
            with self.lock:
                self.solves -= 1
                if not self.solves:
                    for library, count in self.saved:
                        _set_threads(library, count)


single_threaded_blas = _BlasLimit()
