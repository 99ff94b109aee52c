from libc.stdint cimport int64_t, uint64_t

cdef enum:
    LONGEST_NUMBER = 24  # -1.2345678901234567e-308


cdef bint nearest_double(uint64_t digits, int64_t exponent, double* value) noexcept nogil
cdef char* put_integer(char* out, uint64_t value) noexcept nogil
cdef char* put_double(char* out, double value) noexcept nogil
