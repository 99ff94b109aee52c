"""The Conic Benchmark Format, for linear and second-order domains.

A keyword is followed by a header, and most by as many lines as that announces. The file says that x
and Ax + b lie in runs of domains. Nothing is allocated for a size that a header merely claims.
"""

import numpy as np

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport isfinite
from libc.stdint cimport int64_t

from pipm.kernels.parsers.draft cimport Draft
from pipm.kernels.parsers.mps_fields cimport Fields, split_free
from pipm.kernels.parsers.text cimport Buffer, Token, is_digit, parse_number, token, trimmed

cdef enum Section:
    NONE
    VER
    OBJSENSE
    OBJBCOORD
    VAR
    CON
    INT
    OBJACOORD
    ACOORD
    BCOORD
    IGNORED

cdef enum:
    LATEST_VERSION = 4
    # In place of a row or a column of A:
    OBJECTIVE = -1
    CONSTANT = -1

SECTIONS = {
    b"VER": VER,
    b"OBJSENSE": OBJSENSE,
    b"OBJBCOORD": OBJBCOORD,
    b"VAR": VAR,
    b"CON": CON,
    b"INT": INT,
    b"OBJACOORD": OBJACOORD,
    b"ACOORD": ACOORD,
    b"BCOORD": BCOORD,
}
UNSUPPORTED = {
    **dict.fromkeys(
        b"PSDVAR PSDCON OBJFCOORD FCOORD HCOORD DCOORD SVECPSD".split(), b"semidefinite cones"
    ),
    **dict.fromkeys(b"POWCONES POW*CONES POW POW* POWH POWH*".split(), b"power cones"),
    **dict.fromkeys(b"GMEAN GMEAN* GMEANABS GMEANABS*".split(), b"power cones (geometric means)"),
    **dict.fromkeys(b"ONENORM INFNORM".split(), b"cones of the 1-norm or the maximum norm"),
    **dict.fromkeys(b"EXP EXP*".split(), b"exponential cones"),
}
DOMAINS = (b"F", b"L+", b"L-", b"L=", b"Q", b"QR")
# Variables and constraints beyond these must be borne out by the lines of the file.
FREE_SIZE, SIZE_PER_LINE = 4_000_000, 8

cdef dict PLACES = {word: k for k, word in enumerate(DOMAINS)}


cdef bytes word_of(Token text):
    return text.start[:text.size].upper()


@cython.final
cdef class CbfParser(Draft):
    """The entries are those of [A b] and of the objective, with -1 for the objective and for b."""

    cdef Section section
    cdef bint has_header
    cdef int64_t left, unassigned  # lines of the section; its scalars that have no domain yet
    cdef int64_t section_line, size_line
    cdef bytes keyword
    cdef set seen
    cdef Buffer variable_domains, row_domains
    cdef readonly int variables, constraints

    def __cinit__(self, relax):
        self.variable_domains, self.row_domains = Buffer(2 * sizeof(int)), Buffer(2 * sizeof(int))
        self.seen = set()

    def finish(self):
        if self.section not in (NONE, IGNORED):
            message = b"the file ends within {}, which began on line %d; it may be truncated"
            self.fail(message % self.section_line, token(self.keyword, len(self.keyword)))
        for word in (b"VER", b"OBJSENSE", b"VAR"):
            if word not in self.seen:
                self.fail("the file ends without {}", token(word, len(word)))
        size = <int64_t>self.variables + self.constraints
        if size > min(FREE_SIZE + SIZE_PER_LINE * self.line, INT_MAX // 2):
            message = f"{size:,} variables and constraints are over the limit for a file this short"
            self.line = self.size_line
            self.fail(message.encode(), token(NULL, 0))

    def take_domains(self):
        """Hands over a table for x and one for Ax + b, of each run's place in DOMAINS and size."""
        runs = self.variable_domains.take(np.int32), self.row_domains.take(np.int32)
        return runs[0].reshape(-1, 2), runs[1].reshape(-1, 2)

    cdef int parse_line(self, Token line) except -1 nogil:
        cdef Fields fields
        cdef int k
        split_free(line, &fields)
        for k in range(fields.count):
            if fields.at[k].start[0] == c"#":
                fields.count = k
                break
        if fields.count == 0 or self.section == IGNORED:
            return 0
        line = trimmed(line)
        if self.section == NONE:
            return self.begin_section(line, &fields)
        if not self.has_header:
            self.header(line, &fields)
        elif self.section in (VAR, CON):
            self.domain(line, &fields)
        else:
            self.coordinate(line, &fields)
        self.left -= 1
        if self.left == 0:
            if self.unassigned:
                self.fail("the domains up to {} add up to less than their header says", line)
            self.section = NONE
        return 0

    cdef int begin_section(self, Token line, Fields* fields) except -1 with gil:
        cdef bytes word = word_of(fields.at[0])
        if word in UNSUPPORTED:
            self.fail(b"section {} is not supported: pipm has no " + UNSUPPORTED[word], line)
        if word == b"CHANGE":
            self.section = IGNORED
            return self.warn("only the first model of the file is read, up to {}", line)
        if word not in SECTIONS or fields.count > 1:
            self.fail("expected a keyword such as VAR or ACOORD, not {}; is a count too low?", line)
        if word in self.seen:
            self.fail("section {} comes a second time", line)
        if not self.seen and word != b"VER":
            self.fail("a CBF file begins with VER, not {}", line)
        self.seen.add(word)
        self.section, self.keyword, self.section_line = SECTIONS[word], word, self.line
        self.has_header, self.left = False, 1
        return 0

    cdef int header(self, Token line, Fields* fields) except -1 with gil:
        cdef bint of_domains = self.section in (VAR, CON)
        if fields.count != 1 + of_domains:
            wanted = b"two whole numbers" if of_domains else b"one value"
            self.fail(b"expected " + wanted + b" after " + self.keyword + b", not {}", line)
        self.has_header = True
        if self.section == OBJSENSE:
            if word_of(fields.at[0]) not in (b"MIN", b"MAX"):
                self.fail("OBJSENSE is followed by {}, not by MAX or MIN", line)
            self.maximize = word_of(fields.at[0]) == b"MAX"
        elif self.section == OBJBCOORD:
            self.finite(fields.at[0], &self.offset)
        elif self.section == VER:
            if not 1 <= self.whole(fields.at[0]) <= LATEST_VERSION:
                self.fail("the version is {}, and pipm reads versions 1 to 4", line)
        else:
            self.left += self.whole(fields.at[fields.count - 1])
        if of_domains:
            self.unassigned = self.whole(fields.at[0])
            if self.unassigned > max(self.variables, self.constraints):
                self.size_line = self.line
            if self.section == VAR:
                self.variables = self.unassigned
            else:
                self.constraints = self.unassigned
        return 0

    cdef int domain(self, Token line, Fields* fields) except -1 with gil:
        cdef bytes word = word_of(fields.at[0]).rpartition(b":")[2]
        if word in UNSUPPORTED:
            message = b"the domain {} is not supported: pipm has no " + UNSUPPORTED[word]
            self.fail(message, fields.at[0])
        if word_of(fields.at[0]) not in PLACES or fields.count != 2:
            self.fail("expected one of F, L+, L-, L=, Q and QR, and a size, not {}", line)
        cdef int size = self.whole(fields.at[1])
        if size < (word == b"Q") + 2 * (word == b"QR"):
            self.fail("the cone {} is too small: Q takes one entry, and QR two", line)
        if size > self.unassigned:
            self.fail("the domains up to {} add up to more than their header says", line)
        self.unassigned -= size
        cdef Buffer runs = self.variable_domains if self.section == VAR else self.row_domains
        cdef int* run = <int*>runs.extend(1)
        run[0], run[1] = PLACES[word], size
        return 0

    cdef int coordinate(self, Token line, Fields* fields) except -1 nogil:
        cdef bint has_row = self.section in (ACOORD, BCOORD), has_column = self.section != BCOORD
        cdef int i = OBJECTIVE, j = CONSTANT
        cdef double value
        if fields.count != has_row + has_column + (self.section != INT):
            self.fail("{} has not the fields of this section; is its count too high?", line)
        if has_row:
            i = self.whole(fields.at[0])
            if i >= self.constraints:
                self.fail("constraint {} is beyond those that CON has declared", fields.at[0])
        if has_column:
            j = self.whole(fields.at[has_row])
            if j >= self.variables:
                self.fail("variable {} is beyond those that VAR has declared", fields.at[has_row])
        if self.section != INT:
            self.finite(fields.at[fields.count - 1], &value)
            return self.add_entry(i, j, value)
        if not self.relax:
            self.fail(
                "variable {} is integer, and pipm solves continuous problems only; "
                "use --relax (relax=True in Python) to drop integrality",
                fields.at[0],
            )
        return 0

    cdef int whole(self, Token text) except -1 nogil:
        cdef int64_t number = 0
        cdef Py_ssize_t k
        for k in range(text.size):
            if not is_digit(text.start[k]):
                self.fail("expected a whole number, 0 or more, not {}", text)
            number = 10 * number + (text.start[k] - c"0")
            if number > INT_MAX:
                self.fail("{} is over the limit of 2,147,483,647", text)
        return number

    cdef int finite(self, Token text, double* value) except -1 nogil:
        if not parse_number(text, value):
            self.fail("{} is not a number", text)
        if not isfinite(value[0]):
            self.fail("the coefficient {} is not finite", text)
        return 0
