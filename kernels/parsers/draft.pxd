from libc.stdint cimport int64_t

from pipm.kernels.parsers.text cimport Buffer, NameTable, Token


cdef struct Row:
    double lower, upper


cdef struct Column:
    double cost, lower, upper
    int64_t upper_line, integer_line
    int last_row  # for a format that lists rows: the last one that held this column
    char has_cost, has_lower, has_upper, quadratic


cdef enum Listed:  # how a row's quadratic terms are given; `pipm.io.quadratic` has these numbers
    AS_SUM  # a triangle of Q in x'Qx/2, with repeats
    AS_TRIANGLE  # the same without
    AS_MATRIX  # the whole of Q in x'Qx


cdef struct Run:
    # A cone, whose members follow those of the one before.
    int size, rotated


cdef struct Note:
    const char* message
    int64_t count


cdef class Draft:
    cdef NameTable row_table, column_table
    cdef Buffer rows, columns, notes
    cdef Buffer entry_rows, entry_columns, entry_values
    cdef Buffer q_rows, q_columns, q_values, q_lines
    cdef Buffer q_owners, runs, members
    cdef int quadratic_row  # that `add_quadratic` adds to; -1 is the objective
    cdef Listed listed
    cdef list first_notes
    cdef bint relax
    cdef public int64_t line
    cdef readonly bytes name
    cdef readonly str q_section
    cdef readonly double offset
    cdef readonly bint maximize, escaped_names

    cdef int parse_line(self, Token line) except -1 nogil
    cdef int fail(self, const char* message, Token subject) except -1 nogil
    cdef int warn(self, const char* message, Token subject) except -1 nogil
    cdef int set_name(self, Token name) except -1 with gil
    cdef Row* row(self, int i) noexcept nogil
    cdef Column* column(self, int j) noexcept nogil
    cdef int add_row(self) except -1 nogil
    cdef int column_index(self, Token name) except -1 nogil
    cdef int add_cost(self, int j, double value) except -1 nogil
    cdef int add_entry(self, int i, int j, double value) except -1 nogil
    cdef int add_quadratic(self, int i, int j, double value) except -1 nogil
    cdef int add_cone(self, int size, bint rotated) except -1 nogil
    cdef int set_lower(self, int j, double value) except -1 nogil
    cdef int set_upper(self, int j, double value) except -1 nogil
    cdef int make_integer(self, int j) except -1 nogil


cdef inline bint is_huge(double bound) noexcept nogil:
    """Whether a bound stands for plus infinity."""
    return bound >= 1e20
