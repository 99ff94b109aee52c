"""The messages of a Krylov step across ranks, as maps.

They call the methods of mpi4py's objects, which are compiled too. So no Python runs, and these
kernels need neither MPI's headers nor its library.
"""

import numpy as np

from pipm.kernels.runtime.messages import fold, pack

cimport cython
from cpython.time cimport monotonic
from libc.string cimport memcpy, memset

from pipm.kernels.krylov.loops cimport add_multiple
from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.runtime.buffers cimport length, readable, readable_ints, writable

DATA, ALARM = 1, 2  # tags

cdef double waiting = 0


def waited():
    """The seconds that this process has spent waiting for other ranks."""
    return waiting


def wait_in(call, *arguments):
    """Makes a blocking call, whose time counts as waiting."""
    global waiting
    cdef double began = monotonic()
    call(*arguments)
    waiting += monotonic() - began


cdef class Requests:
    """The part of `pipm.distributed.comm.point_to_point.PointToPoint` that sends and waits."""

    cdef public object _comm, _dense_comm, _on_alarm, _any_source, _test_all
    cdef public list _sends, _receives  # the requests under way
    cdef public dict _latest  # of the sends to each rank
    cdef public Py_ssize_t _dense_swaps  # begun so far
    cdef public tuple _dense_swap  # the request and the plan of the latest

    def swap(self, plan):
        if plan.dense:
            request = self._dense_comm.Ialltoallv(*plan.whole)
            self._dense_swap, self._dense_swaps = (request, plan), self._dense_swaps + 1
            return self.wait([request])
        self._receives = [self._comm.Irecv(part, rank, DATA) for part, rank in plan.incoming]
        self._sends += [self._comm.Issend(part, rank, DATA) for part, rank in plan.outgoing]
        self.wait(self._receives)
        self.flush()

    def send_message(self, message, rank):
        if rank in self._latest:
            self.wait([self._latest[rank]])
        self._latest[rank] = request = self._comm.Issend(message, rank, DATA)
        self._sends.append(request)
        return request

    def receive_message(self, message, rank):
        self._receives = [self._comm.Irecv(message, rank, DATA)]
        self.wait(self._receives)

    def flush(self):
        self.wait(self._sends)
        self._sends, self._latest = [], {}

    def wait(self, requests):
        global waiting
        cdef double began = monotonic()
        while not self._test_all(requests):
            if self._comm.Iprobe(self._any_source, ALARM):
                self._on_alarm()
        waiting += monotonic() - began


cdef const int* optional(places) except? NULL:
    if places is None:
        return NULL
    return readable_ints(places, 0)


@cython.final
cdef class Transfer(Map):
    """Sends v[sources] by a `Swap`, and adds what arrives to out[targets], after copying the first
    `kept` entries. Sources of None are all of v; targets of None are all of out, again and again.
    """

    cdef object requests, plan, held
    cdef const int* sources
    cdef const int* targets
    cdef double* outgoing
    cdef const double* incoming
    cdef Py_ssize_t sent, received, kept

    def __init__(
        self, Requests requests not None, plan, shape, sources, targets, Py_ssize_t kept=0
    ):
        self.requests, self.plan, self.held, self.kept = requests, plan, (sources, targets), kept
        self.rows, self.columns = shape
        self.sources, self.targets = optional(sources), optional(targets)
        outgoing, incoming = plan.buffers
        self.outgoing, self.sent = writable(outgoing, 0), length(outgoing)
        self.incoming, self.received = readable(incoming, 0), length(incoming)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t k
        if self.sources:
            for k in range(self.sent):
                self.outgoing[k] = v[self.sources[k]]
        else:
            memcpy(self.outgoing, v, self.sent * sizeof(double))
        memcpy(out, v, self.kept * sizeof(double))
        memset(out + self.kept, 0, (self.rows - self.kept) * sizeof(double))
        with gil:
            self.requests.swap(self.plan)
        if self.targets:
            for k in range(self.received):
                out[self.targets[k]] += self.incoming[k]
        elif self.rows:
            for k in range(self.received // self.rows):
                add_multiple(self.rows, 1, self.incoming + k * self.rows, out)


@cython.final
cdef class Total(Map):
    """The sum over the ranks of a `World`, by its messages with a flag."""

    cdef object world, values, totals

    def __init__(self, world, Py_ssize_t count):
        self.world, self.rows, self.columns = world, count, count
        self.values, self.totals = np.empty((2, count))

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        memcpy(writable(self.values, 0), v, self.rows * sizeof(double))
        with gil:
            self.reduce()
        memcpy(out, readable(self.totals, 0), self.rows * sizeof(double))

    cdef int reduce(self) except -1:
        world = self.world
        cdef Py_ssize_t width = length(world._message)
        cdef Py_ssize_t carried = self.rows if self.rows < width else 0
        pack(self.values[:carried], world._message)
        world._meet()
        if fold(world._messages, width, self.totals[:carried], carried):
            world._raise_together(None)
        if carried < self.rows:
            world.comm.Allreduce(self.values, self.totals)
