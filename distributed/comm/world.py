"""The ranks of a solve: their reductions, and how they fail together.

Every exchange begins with `agree`, one small all-reduce. A rank that has met an exception joins
the next of these with a flag, wherever the others are, and then all ranks raise that exception.
So whatever catches an exception must stand outside a `with world` block around its source.
"""

import math
import os
import pickle
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import TracebackType
from typing import Any, NoReturn

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5
from numpy.typing import NDArray
from petsc4py import PETSc

from pipm.arrays import Vector
from pipm.errors import InputError, NumericalError, TooCostly
from pipm.kernels.runtime.deadline import Deadline, Stopped
from pipm.ranks import Block, Ranks
from pipm.runtime.failures import describe_failure, report

CARRIED_MAXIMA = 7  # with the flag they fill a cache line
# After this long a failed rank ends the job: the others are in a long kernel, or inside PETSc.
GRACE_SECONDS = 20.0
IDLE_SECONDS = 2e-4  # between two looks of a waiting rank
HANDLED_BY_THE_LOOP = (Stopped, NumericalError, TooCostly)


@cache
def _private_key() -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, key, private: private.Free())


def _private_copy(comm: MPI.Intracomm) -> MPI.Intracomm:
    """A communicator whose messages cannot meet the program's; it lasts as long as `comm`."""
    private: Any = comm.Get_attr(_private_key())
    if private is None:
        private = comm.Dup()
        comm.Set_attr(_private_key(), private)
    return private


class World(Ranks):
    """Every method is collective. In `with world:` one rank's exception becomes that of all."""

    def __init__(self, comm: Any = None) -> None:
        """Takes a communicator of mpi4py or petsc4py; None is all ranks."""
        comm = MPI.COMM_WORLD if comm is None else comm
        comm = comm.tompi4py() if hasattr(comm, "tompi4py") else comm
        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise InputError(f"comm must be an MPI intracommunicator, not {comm!r}")
        self.comm = _private_copy(comm)
        self.petsc = PETSc.Comm(MPI.Intracomm(self.comm))  # which takes no subclass
        self.rank, self.size = self.comm.rank, self.comm.size
        self.is_root = self.rank == 0
        self._objects = pkl5.Intracomm(self.comm)  # sends arrays uncopied, and beyond 2 GB
        self._signal, self._scalar = np.zeros(1 + CARRIED_MAXIMA), np.zeros(1)
        self._agreed: BaseException | None = None

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None:
            self.agree()
        elif error is not self._agreed and self.size > 1:
            self._fail(error)

    def agree(self) -> None:
        """Raises, on all ranks, if one has failed."""
        if self.size > 1:
            signal = self._signal
            signal[0] = 0.0
            self.comm.Allreduce(MPI.IN_PLACE, signal, MPI.MAX)
            if signal[0]:
                self._raise_together(None)

    def _fail(self, error: BaseException) -> NoReturn:
        watchdog = threading.Timer(GRACE_SECONDS, self._end_job, (error,))
        watchdog.daemon = True
        if not isinstance(error, HANDLED_BY_THE_LOOP):
            watchdog.start()
        self._signal[0] = 1.0
        self.comm.Allreduce(MPI.IN_PLACE, self._signal, MPI.MAX)
        watchdog.cancel()
        self._raise_together(error)

    def _end_job(self, error: BaseException) -> None:
        message, code = describe_failure(error)
        report(f"{message} (on rank {self.rank})")
        os._exit(code)

    def _raise_together(self, own: BaseException | None) -> NoReturn:
        errors = self.comm.allgather(None if own is None else portable(own))
        failed = [rank for rank, error in enumerate(errors) if error is not None]
        rank = min(failed, key=lambda k: [isinstance(errors[k], e) for e in HANDLED_BY_THE_LOOP])
        self._agreed = error = own if own is not None and rank == self.rank else errors[rank]
        if rank:
            error.add_note(f"on rank {rank}")
        raise error

    def reduce(self, values: Vector, sums: int) -> None:
        """In place: the first `sums` entries are summed and the rest maximized."""
        if self.size == 1:
            return
        maxima = values[sums:]
        # MPI's maximum of a NaN depends on the order, and so may differ between ranks.
        if 0 < len(maxima) <= CARRIED_MAXIMA:
            carried = self._signal[1 : 1 + len(maxima)]
            np.fmin(maxima, math.inf, out=carried)
            self.agree()
            maxima[:] = carried
        else:
            self.agree()
            if len(maxima):
                self.comm.Allreduce(MPI.IN_PLACE, np.fmin(maxima, math.inf, out=maxima), MPI.MAX)
        if sums:
            self.comm.Allreduce(MPI.IN_PLACE, values[:sums], MPI.SUM)

    def sum(self, value: float) -> float:
        self._scalar[0] = value
        self.reduce(self._scalar, 1)
        return self._scalar.item()

    def max(self, value: float) -> float:
        self._scalar[0] = value
        self.reduce(self._scalar, 0)
        return self._scalar.item()

    def any(self, flag: object) -> bool:
        return self.max(bool(flag)) > 0

    def first(self, count: int) -> int:
        return int(self.starts(count)[self.rank])

    def block(self, matrix: Any) -> Block:
        return Block(matrix.block, *matrix.halos)

    def starts(self, count: int) -> NDArray[np.int64]:
        """Where each rank's `count` items start when laid end to end, and where they end."""
        return np.cumsum([0, *self.allgather(int(count))], dtype=np.int64)

    def allgather(self, item: Any) -> list[Any]:
        self.agree()
        return self.comm.allgather(item)

    def broadcast(self, item: Any) -> Any:
        self.agree()
        return self.comm.bcast(item)

    def gather(self, item: Any) -> list[Any]:
        """On the root, each rank's item; on the others, an empty list."""
        self.agree()
        return self._objects.gather(item) or []

    def scatter(self, items: list[Any] | None) -> Any:
        self.agree()
        return self._objects.scatter(items)

    def exchange(self, items: list[Any]) -> list[Any]:
        """Sends each rank its item, and returns those that came."""
        self.agree()
        return self.comm.alltoall(items)

    def deliver(self, item: Any, rank: int) -> Any:
        """Takes the root's item to another rank, which returns it."""
        self.agree()
        if self.is_root:
            self._objects.send(item, rank)
        return self._objects.recv(source=0) if self.rank == rank else None

    def gather_slices(self, own: Vector, counts: NDArray[np.int64], whole: Vector) -> None:
        """`whole` matters on the root only, here and in `scatter_slices`."""
        self.agree()
        self.comm.Gatherv(own, (whole, counts) if self.is_root else None)

    def scatter_slices(self, whole: Vector, counts: NDArray[np.int64], own: Vector) -> None:
        self.agree()
        self.comm.Scatterv((whole, counts) if self.is_root else None, own)

    def wait_for_root(self) -> None:
        """A barrier in which the other ranks leave their cores to the root's threads."""
        request = self.comm.Ibarrier()
        while not request.Test():
            if not self.is_root:
                time.sleep(IDLE_SECONDS)


def portable(error: BaseException) -> BaseException:
    """A copy of the exception that survives the way to another rank."""
    try:
        copy = pickle.loads(pickle.dumps(error))
        if str(copy) == str(error):
            return copy
    except Exception:
        pass  # such as a class that is local, or whose arguments are not those of its constructor
    kind = MemoryError if isinstance(error, MemoryError) else RuntimeError
    return kind(f"{type(error).__name__}: {error}")


@contextmanager
def sharing_interrupts(world: World, deadline: Deadline) -> Iterator[None]:
    """Like `with world`. Afterwards every deadline is interrupted if one is."""
    try:
        with world:
            yield
    finally:
        if world.any(deadline.interrupted):
            deadline.interrupt()
        PETSc.garbage_cleanup(world.petsc)
