"""The tokens of a CPLEX LP file."""

from libc.math cimport INFINITY

from pipm.kernels.parsers.text cimport Token, is_blank, is_digit, scan_decimal, spells, token

cdef enum Kind:
    END_OF_LINE
    NUMBER
    WORD
    SIGN
    LESS
    GREATER
    EQUAL
    SYMBOL


cdef struct Lexeme:
    Kind kind
    Token text
    double value  # of a number, and +1 or -1 for a sign


cdef inline Token after(Token text, Py_ssize_t count) noexcept nogil:
    return token(text.start + count, text.size - count)


cdef inline Token skip_blanks(Token text) noexcept nogil:
    """Skips a comment too, which runs from a backslash to the end of the line."""
    while text.size and is_blank(text.start[0]):
        text = after(text, 1)
    return after(text, text.size) if text.size and text.start[0] == c"\\" else text


cdef inline Py_ssize_t word_length(Token text) noexcept nogil:
    """A word ends at a blank or an operator, except inside an index such as x[a,-1]."""
    cdef Py_ssize_t k = 0, depth = 0, opened = 0
    cdef char letter
    while k < text.size:
        letter = text.start[k]
        if is_blank(letter) or letter == c"\\":
            break
        if letter == c"[":
            opened = opened if depth else k
            depth += 1
        elif depth:
            depth -= letter == c"]"
        elif letter in b"+-*^<>=:]":
            break
        k += 1
    return opened if depth else k


cdef inline Lexeme next_lexeme(Token* rest) noexcept nogil:
    cdef Token text = skip_blanks(rest[0])
    cdef Lexeme found
    cdef char first = text.start[0] if text.size else 0
    cdef char second = text.start[1] if text.size > 1 else 0
    found.kind, found.text, found.value = SYMBOL, token(text.start, 1), 0
    if text.size == 0:
        found.kind, found.text.size = END_OF_LINE, 0
    elif first in b"+-":
        found.kind, found.value = SIGN, 1 if first == c"+" else -1
    elif first in b"<>":
        found.kind, found.text.size = LESS if first == c"<" else GREATER, 1 + (second == c"=")
    elif first == c"=":
        found.kind = LESS if second == c"<" else GREATER if second == c">" else EQUAL
        found.text.size = 1 + (second in b"<>=")
    elif is_digit(first) or (first == c"." and is_digit(second)):
        found.kind, found.text.size = NUMBER, scan_decimal(text, False, &found.value)
    elif first not in b"[]*^/:,(":
        found.kind, found.text.size = WORD, word_length(text)
        if spells(found.text, "inf") or spells(found.text, "infinity"):
            found.kind, found.value = NUMBER, INFINITY
    rest[0] = after(text, found.text.size)
    return found


cdef inline Lexeme peek(Token rest) noexcept nogil:
    return next_lexeme(&rest)


cdef inline bint is_relation(Lexeme lexeme) noexcept nogil:
    return LESS <= lexeme.kind <= EQUAL


cdef inline bint is_symbol(Lexeme lexeme, char symbol) noexcept nogil:
    return lexeme.kind == SYMBOL and lexeme.text.start[0] == symbol


cdef inline Token take_label(Token* rest) noexcept nogil:
    """Takes a leading `label:` off `rest`. The result is empty if there is none."""
    cdef Token text = skip_blanks(rest[0])
    cdef Py_ssize_t k = 0
    while k < text.size and not is_blank(text.start[k]) and text.start[k] not in b":<>=\\":
        k += 1
    cdef Token tail = skip_blanks(after(text, k))
    if k == 0 or tail.size == 0 or tail.start[0] != c":":
        return token(text.start, 0)
    rest[0] = after(tail, 1)
    return token(text.start, k)
