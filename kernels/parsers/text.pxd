cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, strlen


cdef struct Token:
    const char* start
    Py_ssize_t size


cdef struct Slot:
    uint32_t code
    int entry  # the name's index plus one; zero marks an empty slot


@cython.final
cdef class Buffer:
    cdef char* data
    cdef Py_ssize_t count, capacity, item_size

    cdef void* extend(self, Py_ssize_t items) except NULL nogil
    cdef object take(self, dtype)


@cython.final
cdef class NameTable:
    cdef Buffer text, starts
    cdef Slot* slots
    cdef uint32_t mask
    cdef uint64_t seed
    cdef int count

    cdef Token name(self, int index) noexcept nogil
    cdef uint32_t code(self, Token name) noexcept nogil
    cdef Slot* probe(self, Token name, uint32_t code) noexcept nogil
    cdef void expect(self, Token name) noexcept nogil
    cdef int find(self, Token name) noexcept nogil
    cdef int intern(self, Token name) except -1 nogil
    cdef int grow(self) except -1 nogil
    cdef bytes packed(self)


cdef Py_ssize_t scan_decimal(Token text, bint fortran, double* value) noexcept nogil
cdef bint parse_number(Token text, double* value) noexcept nogil
cdef str shown(Token text)


cdef inline Token token(const char* start, Py_ssize_t size) noexcept nogil:
    cdef Token result
    result.start, result.size = start, size
    return result


cdef inline bint is_blank(char letter) noexcept nogil:
    return <unsigned char>letter <= 32


cdef inline bint is_digit(char letter) noexcept nogil:
    return c"0" <= letter <= c"9"


cdef inline void* appended(Buffer buffer) except NULL nogil:
    """`buffer.extend(1)`, mostly without a call."""
    if buffer.count == buffer.capacity:
        return buffer.extend(1)
    buffer.count += 1
    return buffer.data + (buffer.count - 1) * buffer.item_size


cdef inline uint64_t last_word(Token text) noexcept nogil:
    """The last eight bytes, or all of a shorter text, in a number."""
    cdef const unsigned char* letter = <const unsigned char*>text.start
    cdef uint64_t word = 0
    cdef uint32_t first = 0, last = 0
    if text.size >= 8:
        memcpy(&word, letter + text.size - 8, 8)
    elif text.size >= 4:
        memcpy(&first, letter, 4)
        memcpy(&last, letter + text.size - 4, 4)
        word = <uint64_t>first << 32 | last
    elif text.size:
        word = letter[0] << 16 | letter[text.size >> 1] << 8 | letter[text.size - 1]
    return word


cdef inline bint same(Token a, Token b) noexcept nogil:
    if a.size != b.size or last_word(a) != last_word(b):
        return False
    return a.size <= 8 or memcmp(a.start, b.start, a.size - 8) == 0


cdef inline bint spells(Token text, const char* word) noexcept nogil:
    """Whether `text` is the lower-case `word`, in any letter case."""
    cdef Py_ssize_t k
    cdef char letter
    if text.size != <Py_ssize_t>strlen(word):
        return False
    for k in range(text.size):
        letter = text.start[k]
        if (letter + 32 if c"A" <= letter <= c"Z" else letter) != word[k]:
            return False
    return True


cdef inline Token trimmed(Token text) noexcept nogil:
    while text.size and is_blank(text.start[0]):
        text = token(text.start + 1, text.size - 1)
    while text.size and is_blank(text.start[text.size - 1]):
        text.size -= 1
    return text
