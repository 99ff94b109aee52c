"""The kernels' allocator: zeroed work arrays that cost little to create, and are freed together."""

from libc.stdlib cimport calloc, free

cdef enum:
    ALIGNMENT = 16  # malloc's; also the room for a block's link
    # Blocks double between these sizes: tiny problems clear little, large ones seldom allocate.
    FIRST_BLOCK = 1 << 12
    LARGEST_BLOCK = 1 << 20
    LARGE_PIECE = 1 << 12  # gets a block of its own


cdef char* add_block(Pool* pool, size_t size) except NULL nogil:
    cdef void** block = <void**>calloc(ALIGNMENT + size, 1)
    if not block:
        with gil:
            raise MemoryError
    block[0] = pool.last_block
    pool.last_block = block
    return <char*>block + ALIGNMENT


cdef void* allocate(Pool* pool, size_t size) except NULL nogil:
    size = max((size + ALIGNMENT - 1) // ALIGNMENT, <size_t>1) * ALIGNMENT
    if size > pool.unused_bytes:
        if size >= LARGE_PIECE:
            return add_block(pool, size)
        pool.block_bytes = max(2 * pool.block_bytes, <size_t>FIRST_BLOCK)
        pool.block_bytes = min(pool.block_bytes, <size_t>LARGEST_BLOCK)
        pool.unused = add_block(pool, pool.block_bytes)
        pool.unused_bytes = pool.block_bytes
    pool.unused += size
    pool.unused_bytes -= size
    return pool.unused - size


cdef void release(Pool* pool, void** mark) noexcept nogil:
    """Frees the blocks that were added since `last_block` was `mark`; NULL frees all."""
    cdef void** block
    while pool.last_block != mark:
        block = pool.last_block
        pool.last_block = <void**>block[0]
        free(block)
    pool.unused_bytes = pool.block_bytes = 0


cdef class Arena:
    """Owns a pool for as long as it lives."""

    def __dealloc__(self):
        release(&self.memory, NULL)

    cdef void* zeros(self, Py_ssize_t count, size_t item_size) except NULL nogil:
        return allocate(&self.memory, count * item_size)

    cdef int* ints(self, Py_ssize_t count, int fill=0) except NULL nogil:
        cdef int* array = <int*>self.zeros(count, sizeof(int))
        cdef Py_ssize_t i
        if fill:
            for i in range(count):
                array[i] = fill
        return array

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*>self.zeros(count, sizeof(double))
