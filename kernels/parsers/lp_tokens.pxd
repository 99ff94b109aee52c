"""The tokens of an LP file. For CPLEX an operator ends a name, and for Gurobi only a blank."""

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


cdef inline Token first_word(Token rest) noexcept nogil:
    """The text up to the next blank."""
    cdef Token text = skip_blanks(rest)
    cdef Py_ssize_t k = 0
    while k < text.size and not is_blank(text.start[k]):
        k += 1
    return token(text.start, k)


cdef inline bint is_odd_name(Token word) noexcept nogil:
    """Whether Gurobi takes for one name what CPLEX splits. Both split -5, <=5 and ^2."""
    cdef Lexeme first = next_lexeme(&word)
    if word.size == 0:
        return False
    if first.kind in (WORD, NUMBER) or is_symbol(first, c"[") or is_symbol(first, c"("):
        return True
    while word.size:
        if next_lexeme(&word).kind == WORD:
            return True
    return False


cdef inline Lexeme next_spaced_lexeme(Token* rest) noexcept nogil:
    cdef Lexeme found
    found.kind, found.text, found.value = WORD, first_word(rest[0]), 0
    if not is_odd_name(found.text):
        return next_lexeme(rest)
    rest[0] = after(rest[0], found.text.start + found.text.size - rest.start)
    return found


cdef inline bint is_formula(Token name) noexcept nogil:
    """Whether an odd name, such as x+y, -x or 1.5x, is unlike wind-on, 2030cap, Na+ and x(a-b)."""
    cdef Py_ssize_t k = 0, start, depth = 0
    cdef char letter
    while k < name.size and is_digit(name.start[k]):
        k += 1
    if k == name.size or name.start[k] in b".,/([" or name.start[0] in b"+-":
        return True
    start = k
    for k in range(start, name.size):
        letter = name.start[k]
        depth += (letter in b"([") - (letter in b")]")
        if depth < 0 or letter == c"\\":
            return True
        if depth == 0 and (letter in b"*^<>=:" or (letter == c"+" and k + 1 < name.size)):
            return True
    return depth > 0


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


cdef inline Token take_spaced_label(Token* rest) noexcept nogil:
    cdef Token word = first_word(rest[0])
    if word.size < 2 or word.start[word.size - 1] != c":":
        return take_label(rest)
    rest[0] = after(rest[0], word.start + word.size - rest.start)
    return token(word.start, word.size - 1)
