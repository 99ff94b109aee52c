cdef class Deadline:
    cdef double end
    cdef double next_poll
    cdef unsigned long watcher  # the thread that looks for signals
    cdef readonly bint interrupted

    cdef bint expired(self) noexcept nogil
