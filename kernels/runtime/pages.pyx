"""Hints about memory: what to give back to the system and, in the .pxd, what to fetch."""

cdef extern from * nogil:
    """
    #include <stdlib.h>
    #if defined(__GLIBC__)
    #include <malloc.h>
    #define pipm_trim() malloc_trim(0)
    #else
    #define pipm_trim() ((void)0)
    #endif
    """
    void trim "pipm_trim"()

# A smaller matrix leaves a few MB behind, which is not worth a walk over the caller's whole heap.
cdef Py_ssize_t LEAST_ENTRIES = 100000


def return_freed_memory(Py_ssize_t entries):
    """For the end of a stage that worked on so many entries.

    glibc keeps freed arrays of up to 32 MB, and larger ones that come later cannot use the holes.
    """
    if entries >= LEAST_ENTRIES:
        with nogil:
            trim()
