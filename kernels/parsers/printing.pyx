"""The numbers and names of a solution as JSON or CSV, without a Python object for each."""

cimport cython
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_FindChar, PyUnicode_KIND
from libc.math cimport isfinite
from libc.stdint cimport uint32_t
from libc.string cimport memchr, memcpy, strlen

from pipm.kernels.parsers.decimals cimport LONGEST_NUMBER, put_double, put_integer
from pipm.kernels.parsers.text cimport Buffer
from pipm.kernels.runtime.buffers cimport length, readable


cdef extern from "Python.h":
    uint32_t PyUnicode_READ(int kind, const void* data, Py_ssize_t index)
    bint Py_UNICODE_ISSPACE(uint32_t letter)

cdef enum:
    LONGEST_LETTER = 12  # two escapes, of a surrogate pair
    PUNCTUATION = 8  # around a name or a line
    MOST_CELLS = 8
    ONE_BYTE = 1  # a kind of string


@cython.final
cdef class NameReader:
    """Goes once through names, of which the present one is `size` letters of `data`."""

    cdef str text, held
    cdef object listed, unescape
    cdef Py_ssize_t position, size
    cdef int kind
    cdef const char* data
    cdef char[LONGEST_NUMBER] numbered

    @staticmethod
    def of_lines(str text not None, unescape=None):
        """Each ends in a newline. Those with a percent sign go through `unescape`."""
        cdef NameReader reader = NameReader()
        reader.text, reader.unescape = text, unescape
        return reader

    @staticmethod
    def of_strings(strings):
        cdef NameReader reader = NameReader()
        reader.listed = iter(strings)
        return reader

    @staticmethod
    def of_numbers(str letter not None):
        """The letter followed by 0, 1, 2 and so on."""
        cdef NameReader reader = NameReader()
        reader.numbered[0] = ord(letter)
        return reader

    cdef int advance(self) except -1:
        cdef Py_ssize_t start = self.position, end
        if self.listed is not None:
            return self.hold(next(self.listed))
        if self.text is None:
            self.kind, self.data = ONE_BYTE, self.numbered
            self.size = put_integer(self.numbered + 1, start) - self.numbered
            self.position += 1
            return 0
        end = PyUnicode_FindChar(self.text, 10, start, len(self.text), 1)
        if end < 0:
            raise ValueError("there are too few names")
        self.position = end + 1
        if self.unescape is not None and PyUnicode_FindChar(self.text, 37, start, end, 1) >= 0:
            return self.hold(self.unescape(self.text[start:end]))
        self.kind, self.size = PyUnicode_KIND(self.text), end - start
        self.data = <const char*>PyUnicode_DATA(self.text) + start * self.kind
        return 0

    cdef int hold(self, str name) except -1:
        self.held, self.size = name, len(name)
        self.kind, self.data = PyUnicode_KIND(name), <const char*>PyUnicode_DATA(name)
        return 0

    cdef inline uint32_t letter(self, Py_ssize_t k) noexcept:
        return PyUnicode_READ(self.kind, self.data, k)


cdef inline char* put(char* out, const char* text) noexcept nogil:
    memcpy(out, text, strlen(text))
    return out + strlen(text)


cdef inline char* put_escape(char* out, uint32_t code) noexcept:
    cdef const char* digits = "0123456789abcdef"
    cdef int k
    out = put(out, "\\u")
    for k in range(4):
        out[k] = digits[code >> (12 - 4 * k) & 15]
    return out + 4


cdef char* put_json_name(char* out, NameReader name) noexcept:
    """In ASCII, with the escapes of `json.dumps`."""
    cdef const char* special = '"\\\n\r\t\b\f'
    cdef const char* spelled = '"\\nrtbf'
    cdef const char* found
    cdef uint32_t letter
    cdef Py_ssize_t k
    out = put(out, '"')
    for k in range(name.size):
        letter = name.letter(k)
        if 32 <= letter < 127 and letter != c'"' and letter != c"\\":
            out[0] = letter
            out += 1
            continue
        found = <const char*>memchr(special, letter, strlen(special)) if letter < 127 else NULL
        if found:
            out[0], out[1] = c"\\", spelled[found - special]
            out += 2
        elif letter < 0x10000:
            out = put_escape(out, letter)
        else:
            out = put_escape(out, 0xD800 + ((letter - 0x10000) >> 10))
            out = put_escape(out, 0xDC00 + (letter & 0x3FF))
    return put(out, '"')


cdef inline char* put_utf8(char* out, uint32_t letter) noexcept:
    """A lone surrogate has no code, and is written as its escape."""
    cdef int k, more = (letter >= 0x80) + (letter >= 0x800) + (letter >= 0x10000)
    if 0xD800 <= letter < 0xE000:
        return put_escape(out, letter)
    out[0] = <char>((0xFF80 >> more) | (letter >> 6 * more) if more else letter)
    for k in range(1, more + 1):
        out[k] = <char>(0x80 | (letter >> 6 * (more - k)) & 0x3F)
    return out + more + 1


cdef char* put_csv_name(char* out, NameReader name) noexcept:
    """Marks a name that a spreadsheet would run as a formula. Dropping one mark undoes it."""
    cdef uint32_t letter
    cdef bint quoted = False
    cdef Py_ssize_t k
    for k in range(name.size):
        quoted |= name.letter(k) in (c",", c'"', c"\r", c"\n")
    if quoted:
        out = put(out, '"')
    letter = name.letter(0) if name.size else 0
    if Py_UNICODE_ISSPACE(letter) or letter in (c"=", c"+", c"-", c"@", c"'"):
        out = put(out, "'")
    for k in range(name.size):
        letter = name.letter(k)
        out = put(out, '""') if letter == c'"' else put_utf8(out, letter)
    return put(out, '"') if quoted else out


cdef inline void end_at(Buffer text, const char* end) noexcept:
    text.count = end - text.data


def json_numbers(vector):
    """The inside of a list, with null for the numbers that JSON lacks."""
    cdef Py_ssize_t k, count = length(vector)
    cdef const double* values = readable(vector, count)
    cdef Buffer text = Buffer(1)
    cdef char* out = <char*>text.extend(count * (LONGEST_NUMBER + 2) + 1)
    for k in range(count):
        if k:
            out = put(out, ", ")
        out = put_double(out, values[k]) if isfinite(values[k]) else put(out, "null")
    return text.data[:out - text.data]


def json_names(NameReader names not None, Py_ssize_t count):
    """The inside of a list of the next `count` names."""
    cdef Buffer text = Buffer(1)
    cdef Py_ssize_t k
    cdef char* out
    for k in range(count):
        names.advance()
        out = <char*>text.extend(LONGEST_LETTER * names.size + PUNCTUATION)
        end_at(text, put_json_name(put(out, ", ") if k else out, names))
    return text.data[:text.count] if count else b""


def csv_lines(bytes kind, NameReader names not None, list vectors, codes, dict words):
    """For each entry of the vectors: the kind, the next name, the numbers and its code's word.

    Any vector but the first may be None, for empty cells, and so may `codes`, for no cell.
    """
    cdef Py_ssize_t i, k, cells = len(vectors), count = length(vectors[0])
    cdef const signed char[::1] code = codes
    cdef const double* values[MOST_CELLS]
    cdef Py_ssize_t room = len(kind) + cells * (LONGEST_NUMBER + 1) + PUNCTUATION
    cdef Buffer text = Buffer(1)
    cdef char* out
    if cells > MOST_CELLS or (codes is not None and len(code) != count):
        raise ValueError("the cells do not make a table")
    for k in range(cells):
        values[k] = NULL
        if vectors[k] is not None:
            values[k] = readable(vectors[k], count)
    room += max(map(len, words.values()))
    for i in range(count):
        names.advance()
        out = <char*>text.extend(LONGEST_LETTER * names.size + room)
        out = put_csv_name(put(put(out, kind), ","), names)
        for k in range(cells):
            out = put(out, ",")
            if values[k] and isfinite(values[k][i]):
                out = put_double(out, values[k][i])
        if codes is not None:
            word = words[code[i]]
            out = put(put(out, ","), word)
        end_at(text, put(out, "\r\n"))
    return text.data[:text.count] if count else b""
