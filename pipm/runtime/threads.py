"""The threads that a solve may use."""

import os
import sys
import threading
from functools import cache
from typing import Any

from pipm.runtime.cgroups import cpu_quota
from pipm.runtime.deferred import BLOCK_PRODUCTS


def affinity(process: int = 0) -> set[int]:
    """The cores on which a process may run; 0 is this one."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(process)
    return set(range(os.cpu_count() or 1))


def available_cores(rivals: int = 1, neighbours: int = 1) -> int:
    """`rivals` run on this process's cores and `neighbours` share its quota, itself included."""
    return max(1, int(min(len(affinity()) / rivals, (_quota() + 0.5) / neighbours)))


_quota = cache(cpu_quota)  # reading it takes as long as a small solve


@cache
def _blas_libraries(with_scipy: bool) -> list[Any]:
    """SciPy brings one of its own, so the search is repeated once that is loaded."""
    from threadpoolctl import ThreadpoolController

    class BlasSearch(ThreadpoolController):
        """Resolving the path of every loaded library takes ten times as long as a small solve."""

        def _make_controller_from_path(self, filepath: str) -> None:
            if any(word in filepath.lower() for word in ("blas", "blis", "mkl")):
                super()._make_controller_from_path(filepath)

    return list(BlasSearch().select(user_api="blas").lib_controllers)


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # A recent threadpoolctl would otherwise ignore every other thread's call from now on.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


class _BlasLimit:
    """Holds BLAS at one thread: the kernels run their own threads, in a fixed schedule.

    Solves run inside `with` this object, and call `hold` if they may use BLAS. It has one thread
    count for the process, so the last solve to end restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._solves = 0
        self._held: list[Any] | None = None
        self._saved: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            self._solves += 1

    def hold(self) -> None:
        """For the libraries that are loaded by now."""
        libraries = _blas_libraries("scipy.linalg" in sys.modules or BLOCK_PRODUCTS in sys.modules)
        with self._lock:
            if not self._solves or libraries is self._held:
                return
            self._held = libraries
            for library in libraries:
                if (count := library.num_threads) != 1:
                    self._saved.append((library, count))
                    _set_threads(library, 1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._solves -= 1
            if not self._solves:
                self._held = None
                while self._saved:
                    _set_threads(*self._saved.pop())


single_threaded_blas = _BlasLimit()
