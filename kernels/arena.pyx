"""Work arrays that cost less to create than NumPy's, and are freed together."""

from libc.stdlib cimport calloc, free

# Each block starts with a link to the one before it; two words keep malloc's alignment.
cdef enum:
    HEADER_WORDS = 2


cdef class Arena:
    """Owns the arrays that it hands out, for as long as it lives."""

    def __dealloc__(self):
        self.release(NULL)

    cdef void release(self, void** mark) noexcept nogil:
        """Frees what was handed out since `last_block` was `mark`."""
        cdef void** block
        while self.last_block != mark:
            block = self.last_block
            self.last_block = <void**>block[0]
            free(block)

    cdef void* zeros(self, Py_ssize_t count, size_t item_size) except NULL nogil:
        cdef void** block = <void**>calloc(HEADER_WORDS * sizeof(void*) + count * item_size, 1)
        if not block:
            with gil:
                raise MemoryError
        block[0] = self.last_block
        self.last_block = block
        return block + HEADER_WORDS

    cdef int* ints(self, Py_ssize_t count, int fill=0) except NULL nogil:
        cdef int* array = <int*>self.zeros(count, sizeof(int))
        cdef Py_ssize_t i
        if fill:
            for i in range(count):
                array[i] = fill
        return array

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*>self.zeros(count, sizeof(double))
