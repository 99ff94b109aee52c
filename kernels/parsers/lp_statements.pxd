from libc.stdint cimport int64_t

from pipm.kernels.parsers.draft cimport Draft
from pipm.kernels.parsers.lp_tokens cimport Kind, Lexeme
from pipm.kernels.parsers.text cimport Buffer, NameTable, Token

cdef enum State:  # what was read last
    NOTHING
    OPENING  # a label, a bracket or the first relation of a range
    OPERATOR
    COEFFICIENT
    TIMES  # the * in 3 * x
    TERM
    FACTOR  # the first variable of a quadratic term
    PRODUCT
    POWER
    CLOSING
    DIVISION
    RELATION


cdef struct OddName:
    int column
    int64_t line


cdef class LpStatements(Draft):
    cdef NameTable labels
    cdef Buffer row_labels, odd
    cdef State state
    cdef Kind relation, left_relation
    cdef bint in_objective, in_brackets, has_terms, has_constant, has_left_side
    cdef double sign, coefficient, constant, left_side, bracket_sign
    cdef int factor
    cdef Py_ssize_t bracket_start
    # What tells the two ways to read names apart; see `pipm.io.lp_names`.
    cdef public bint spaced
    cdef readonly bint has_header, laid_out, glued, has_formula
    cdef readonly int64_t repeats, constant_line
    cdef int64_t offset_line

    cdef Lexeme take(self, Token* rest) noexcept nogil
    cdef Token label(self, Token* rest) noexcept nogil
    cdef int note_odd_name(self, int j, bint listed) except -1 nogil
    cdef int note_constant(self) except -1 nogil
    cdef int expression_line(self, Token rest) except -1 nogil
    cdef int begin_statement(self, Token label) except -1 nogil
    cdef int end_objective(self) except -1 nogil
    cdef int unexpected(self, Lexeme lexeme, Token rest) except -1 nogil
    cdef int variable(self, Token name) except -1 nogil
    cdef int linear_step(self, Lexeme lexeme) except -1 nogil
    cdef int quadratic_step(self, Lexeme lexeme) except -1 nogil
    cdef int end_term(self) except -1 nogil
    cdef int add_term(self, Token name) except -1 nogil
    cdef int scale_bracket(self, double divisor) except -1 nogil
    cdef int begin_relation(self, Lexeme lexeme) except -1 nogil
    cdef int end_constraint(self, double rhs, Token rest) except -1 nogil
    cdef int limit_row(self, Kind relation, double value) except -1 nogil
    cdef int bound_line(self, Token rest) except -1 nogil
    cdef int take_number(self, Token* rest, double* value) except -1 nogil
    cdef int limit_column(self, int j, Kind relation, double value) except -1 nogil
    cdef int listed_column(self, Lexeme lexeme, Token context) except -1 nogil
    cdef int name_rows(self) except -1
