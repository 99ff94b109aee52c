cdef extern from * nogil:
    """
    #if defined(__GNUC__)
    #define pipm_prefetch(address) __builtin_prefetch(address)
    #else
    #define pipm_prefetch(address) ((void)(address))
    #endif
    """
    # A hint to bring an address into the cache, which need not be a valid one.
    void prefetch "pipm_prefetch"(const void* address)
