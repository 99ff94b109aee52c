"""The threads that a solve may use."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _blas_libraries() -> list[LibController]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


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
