"""A time limit and an interrupt flag that long kernels can poll without the GIL."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic
from libc.math cimport INFINITY


cdef extern from "pythread.h":
    unsigned long PyThread_get_thread_ident() nogil

# Python runs signal handlers only when asked; this often feels immediate and costs nothing.
cdef double SIGNAL_POLL_SECONDS = 0.05


class Stopped(Exception):
    """Work was abandoned because its deadline expired."""


cdef class Deadline:
    """Expires `seconds` from now (never, for None), or as soon as it is interrupted."""

    def __init__(self, seconds=None):
        self.restart(seconds)

    def restart(self, seconds):
        self.interrupted, self.watcher = False, PyThread_get_thread_ident()
        self.end = INFINITY if seconds is None else monotonic() + seconds
        self.next_poll = monotonic() + SIGNAL_POLL_SECONDS

    cdef bint expired(self) noexcept nogil:
        cdef double now = monotonic()
        if PyThread_get_thread_ident() == self.watcher and now >= self.next_poll:
            self.next_poll = now + SIGNAL_POLL_SECONDS
            with gil:
                try:
                    PyErr_CheckSignals()
                except BaseException:
                    self.interrupted = True
        return self.interrupted or now >= self.end

    def has_expired(self):
        return self.expired()

    def check(self):
        """Raises `Stopped` once expired."""
        if self.expired():
            raise Stopped

    def interrupt(self):
        self.interrupted = True

    def remaining(self):
        return self.end - monotonic()
