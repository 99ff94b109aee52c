"""Messages between two ranks, whose waits end when any rank fails.

All ranks go through the same steps, and messages between two ranks keep their order, so they need
no tags to find their place. Sends are synchronous: no rank runs ahead of one that it sends to, and
none has to buffer messages that it has not asked for yet.
"""

from collections.abc import Callable, Iterable
from typing import NoReturn

import numpy as np
from mpi4py import MPI

from pipm.arrays import Vector

DATA, ALARM, LAST = 1, 2, 3  # tags
NOTHING = np.empty(0)

Parts = Iterable[tuple[int, Vector]]  # (rank, what goes to it or comes from it)


class Swap:
    """Fixed buffers that are sent and received together, again and again."""

    def __init__(self, outgoing: Parts, incoming: Parts) -> None:
        self.outgoing = [((part, MPI.DOUBLE), rank) for rank, part in outgoing if len(part)]
        self.incoming = [((part, MPI.DOUBLE), rank) for rank, part in incoming if len(part)]


class Post:
    """`on_alarm` is called in place of a wait for which another rank has sent the alarm."""

    def __init__(self, comm: MPI.Intracomm, on_alarm: Callable[[], NoReturn]) -> None:
        self._comm, self._on_alarm = comm, on_alarm
        self._dispatches: list[MPI.Request] = []
        self._latest: dict[int, MPI.Request] = {}  # of the dispatches to each rank
        self._receipt = MPI.Request()
        self._alarmed = False

    def swap(self, plan: Swap) -> None:
        send = self._comm.Issend
        self._dispatches += [send(part, rank, DATA) for part, rank in plan.outgoing]
        for part, rank in plan.incoming:
            self.receive(part, rank)
        self.flush()

    def send(self, values: Vector, rank: int) -> MPI.Request:
        """The values must stay as they are until a `wait` for the request, or a `flush`."""
        if rank in self._latest:
            self.wait([self._latest[rank]])
        self._latest[rank] = request = self._comm.Issend(values, rank, DATA)
        self._dispatches.append(request)
        return request

    def receive(self, values: Vector | tuple[Vector, MPI.Datatype], rank: int) -> None:
        self._receipt = receipt = self._comm.Irecv(values, rank, DATA)
        while not receipt.Test():
            if self._comm.Iprobe(MPI.ANY_SOURCE, ALARM):
                self._on_alarm()

    def progress(self) -> None:
        """Between long computations, since some networks move a message only inside MPI."""
        MPI.Request.Testall(self._dispatches)

    def flush(self) -> None:
        self.wait(self._dispatches)
        self._dispatches, self._latest = [], {}

    def wait(self, requests: list) -> None:
        while not MPI.Request.Testall(requests):
            if self._comm.Iprobe(MPI.ANY_SOURCE, ALARM):
                self._on_alarm()

    def sound_alarm(self) -> None:
        if not self._alarmed:
            self._alarmed = True
            self._dispatches += [self._comm.Isend(NOTHING, rank, ALARM) for rank in self._others()]

    def clear(self) -> None:
        """Collective, after a failure: discards all that is under way."""
        comm, status = self._comm, MPI.Status()
        if not self._receipt.Test():
            self._receipt.Cancel()
            self._receipt.Wait()
        self._dispatches += [comm.Isend(NOTHING, rank, LAST) for rank in range(comm.size)]
        for rank in range(comm.size):
            status.tag = DATA
            while status.tag != LAST:
                comm.Probe(rank, MPI.ANY_TAG, status)
                comm.Recv(np.empty(status.Get_count(MPI.DOUBLE)), rank, status.tag)
        MPI.Request.Waitall(self._dispatches)
        self._dispatches, self._latest, self._alarmed = [], {}, False

    def _others(self) -> list[int]:
        return [rank for rank in range(self._comm.size) if rank != self._comm.rank]
