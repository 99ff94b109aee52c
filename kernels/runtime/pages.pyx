"""Hints about memory: what to give back to the system and, in the .pxd, what to fetch."""

from pipm.kernels.runtime.buffers cimport is_vector, length, vector_data, writable

cdef extern from * nogil:
    """
    #include <stdlib.h>
    #if defined(__GLIBC__)
    #include <malloc.h>
    #define pipm_trim() malloc_trim(0)
    #else
    #define pipm_trim() ((void)0)
    #endif
    #if defined(__linux__)
    #include <stdint.h>
    #include <sys/mman.h>
    #include <unistd.h>
    static void pipm_drop(void *begin, size_t size) {
        uintptr_t page = sysconf(_SC_PAGESIZE), first = ((uintptr_t)begin + page - 1) / page * page;
        madvise((void *)first, ((uintptr_t)begin + size - first) / page * page, MADV_DONTNEED);
    }
    #else
    #define pipm_drop(begin, size) ((void)0)
    #endif
    """
    void trim "pipm_trim"()
    void drop "pipm_drop"(void* begin, size_t size)

# A smaller matrix leaves a few MB behind, which is not worth a walk over the caller's whole heap.
cdef Py_ssize_t LEAST_ENTRIES = 100000

cdef Py_ssize_t LEAST_ZERO_WORDS = 32768  # a shorter run saves less than it takes to give back


def return_freed_memory(Py_ssize_t entries):
    """For the end of a stage that worked on so many entries.

    glibc keeps freed arrays of up to 32 MB, and larger ones that come later cannot use the holes.
    """
    if entries >= LEAST_ENTRIES:
        with nogil:
            trim()


def discard(vector):
    """Gives back the memory of a long vector until it is next written. Its values are lost."""
    if length(vector) >= LEAST_ENTRIES:
        drop(writable(vector, 0), length(vector) * sizeof(double))


def without_zero_pages(vector):
    """The same vector, whose long runs of zeros now take no memory until they are written.

    It must be from NumPy's allocator: in a mapped file, the pages would not come back as zeros.
    """
    if not is_vector(vector) or length(vector) < LEAST_ENTRIES or not vector.flags.owndata:
        return vector
    cdef unsigned long long* word = <unsigned long long*>vector_data(vector)
    cdef Py_ssize_t begin, end = 0, count = vector.nbytes // sizeof(word[0])
    while end < count:
        begin = end
        while end < count and not word[end]:
            end += 1
        if end - begin >= LEAST_ZERO_WORDS:
            drop(word + begin, (end - begin) * sizeof(word[0]))
        end += LEAST_ZERO_WORDS // 8
    return vector
