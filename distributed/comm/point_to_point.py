"""Messages between two ranks, whose waits end when any rank fails.

All ranks go through the same steps, and messages between two ranks keep their order, so they need
no tags to find their place. Sends are synchronous: no rank runs ahead of one that it sends to, and
none has to buffer messages that it has not asked for yet.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate
from typing import Any, NoReturn

import numpy as np
from mpi4py import MPI

from pipm.arrays import Vector
from pipm.distributed.comm.large import allgather, doubles, pickled
from pipm.kernels.krylov.exchange import ALARM, DATA, Requests

LAST = 3  # the tag after those of the data and the alarm
NOTHING = np.empty(0)

Call = Callable[[], object]  # compiled, with its arguments, for `replay`
Layout = tuple[list[int], list[int]]  # for each rank, the length and the start of its part


class Swap:
    """Fixed buffers that are sent and received together, again and again."""

    def __init__(
        self, outgoing: Vector, sent: Layout, incoming: Vector, received: Layout, dense: bool
    ) -> None:
        """In a `dense` one every rank has something for every other."""
        self.dense, self.counts = dense, (sent[0], received[0])
        self.buffers = outgoing, incoming
        self.whole = (outgoing, sent, MPI.DOUBLE), (incoming, received, MPI.DOUBLE)
        self.outgoing, self.incoming = _parts(outgoing, sent), _parts(incoming, received)


def _parts(values: Vector, layout: Layout) -> list[tuple[Any, int]]:
    return [
        (doubles(values[start : start + count]), rank)
        for rank, (count, start) in enumerate(zip(*layout, strict=True))
        if count
    ]


def end_to_end(counts: Iterable[int]) -> Layout:
    lengths = list(map(int, counts))
    return lengths, [0, *accumulate(lengths[:-1])]


class PointToPoint(Requests):
    """`on_alarm` is called in place of a wait for which another rank has sent the alarm.

    A dense swap is one nonblocking all-to-all, on a communicator that has nothing else.
    """

    def __init__(
        self, comm: MPI.Intracomm, dense_comm: MPI.Intracomm, on_alarm: Callable[[], NoReturn]
    ) -> None:
        self._comm, self._dense_comm, self._on_alarm = comm, dense_comm, on_alarm
        self._any_source, self._test_all = MPI.ANY_SOURCE, MPI.Request.Testall
        self._sends, self._receives, self._latest = [], [], {}
        self._dense_swap, self._alarmed = (MPI.Request(), None), False

    def send(self, values: Vector, rank: int) -> MPI.Request:
        """The values must stay as they are until a `wait` for the request, or a `flush`."""
        return self.send_message(doubles(values), rank)

    def receive(self, values: Vector, rank: int) -> None:
        self.receive_message(doubles(values), rank)

    def sending(self, values: Vector, rank: int) -> Call:
        return partial(self.send_message, doubles(values), rank)

    def receiving(self, values: Vector, rank: int) -> Call:
        return partial(self.receive_message, doubles(values), rank)

    def progress(self) -> None:
        """Between long computations, since some networks move a message only inside MPI."""
        MPI.Request.Testall(self._sends)

    def sound_alarm(self) -> None:
        if not self._alarmed:
            self._alarmed = True
            self._sends += [self._comm.Isend(NOTHING, rank, ALARM) for rank in self._others()]

    def clear(self) -> None:
        """Collective, after a failure: discards all that is under way."""
        comm, status = self._comm, MPI.Status()
        self._finish_dense_swap()
        for request in self._receives:
            if not request.Test():
                request.Cancel()
                request.Wait()
        self._sends += [comm.Isend(NOTHING, rank, LAST) for rank in range(comm.size)]
        for rank in range(comm.size):
            status.tag = DATA
            while status.tag != LAST:
                comm.Probe(rank, MPI.ANY_TAG, status)
                comm.Recv(doubles(np.empty(status.Get_elements(MPI.DOUBLE))), rank, status.tag)
        MPI.Request.Waitall(self._sends)
        self._sends, self._latest, self._alarmed = [], {}, False

    def _finish_dense_swap(self) -> None:
        """It cannot be cancelled, so those who have not begun it join with anything. No rank can
        be further ahead, since it takes all of them to finish one."""
        request, plan = self._dense_swap
        states = allgather(self._comm, pickled((self._dense_swaps, plan and plan.counts)))
        latest, rank = max(begun for begun, _ in states), self._comm.rank
        if self._dense_swaps < latest:
            pairs = [
                (counts[1][rank], counts[0][rank]) if begun == latest else (0, 0)
                for begun, counts in states
            ]
            buffers = [
                (np.zeros(sum(counts)), end_to_end(counts), MPI.DOUBLE)
                for counts in zip(*pairs, strict=True)
            ]
            self._dense_comm.Ialltoallv(*buffers).Wait()
        request.Wait()
        self._dense_swaps = latest

    def _others(self) -> list[int]:
        return [rank for rank in range(self._comm.size) if rank != self._comm.rank]
