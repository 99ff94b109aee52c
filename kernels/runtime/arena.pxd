cdef struct Pool:
    # Zeroed memory that is handed out piece by piece. A zeroed `Pool` is an empty one.
    void** last_block  # each block starts with a link to the one before
    char* unused  # the rest of the block that small pieces come from
    size_t unused_bytes
    size_t block_bytes  # of that block


cdef void* allocate(Pool* pool, size_t size) except NULL nogil
cdef void release(Pool* pool, void** mark) noexcept nogil


cdef class Arena:
    cdef Pool memory

    cdef void* zeros(self, Py_ssize_t count, size_t item_size) except NULL nogil
    cdef int* ints(self, Py_ssize_t count, int fill=*) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
