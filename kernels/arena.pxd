cdef class Arena:
    cdef void** last_block

    cdef void* zeros(self, Py_ssize_t count, size_t item_size) except NULL nogil
    cdef int* ints(self, Py_ssize_t count, int fill=*) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef void release(self, void** mark) noexcept nogil
