ctypedef void (*Job)(void* context, int part) noexcept nogil


cdef class Team:
    cdef readonly int size
    cdef void** mailboxes  # the helpers, for use without the GIL
    cdef object crew, arena

    cdef void run(self, Job job, void* context) noexcept nogil
