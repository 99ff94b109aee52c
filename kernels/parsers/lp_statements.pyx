"""The objective, constraints and bounds of a CPLEX LP file.

An expression may run over any number of lines, so a state machine reads it token by token.
"""

from libc.math cimport INFINITY, isfinite
from libc.stdio cimport snprintf
from libc.string cimport memcmp, memcpy

from pipm.kernels.parsers.draft cimport Column, Draft, Row, is_huge
from pipm.kernels.parsers.lp_tokens cimport (
    END_OF_LINE,
    EQUAL,
    GREATER,
    LESS,
    NUMBER,
    SIGN,
    WORD,
    Kind,
    Lexeme,
    first_word,
    is_formula,
    is_odd_name,
    is_relation,
    is_symbol,
    next_lexeme,
    next_spaced_lexeme,
    peek,
    skip_blanks,
    take_label,
    take_spaced_label,
)
from pipm.kernels.parsers.text cimport Buffer, NameTable, Token, is_blank, is_digit, spells, token

cdef enum:
    NO_LABEL = -1
    SUFFIX_BYTES = 16


cdef inline Kind mirrored(Kind relation) noexcept nogil:
    return GREATER if relation == LESS else LESS if relation == GREATER else EQUAL


cdef inline bint has_typeset_minus(Token name) noexcept nogil:
    """A minus sign or a leading dash from a word processor, which would pass for a letter."""
    cdef Py_ssize_t k
    for k in range(name.size - 2):
        if memcmp(name.start + k, b"\xe2\x88\x92", 3) == 0:
            return True
    return name.size >= 3 and memcmp(name.start, b"\xe2\x80\x93", 3) == 0


cdef class LpStatements(Draft):
    """A `*_step` method returns whether its token may stand where it does."""

    def __cinit__(self, relax):
        self.labels, self.row_labels = NameTable(), Buffer(sizeof(int))
        self.odd = Buffer(sizeof(OddName))

    cdef Lexeme take(self, Token* rest) noexcept nogil:
        if not self.spaced:
            return next_lexeme(rest)
        cdef Token tail = rest[0]
        cdef Lexeme lexeme = next_spaced_lexeme(&tail), following
        if self.in_brackets and lexeme.kind == WORD and self.state != PRODUCT:
            following = peek(tail)
            # Here a name comes before ^ or *, so x^2 is none.
            if is_symbol(following, c"]") or following.kind == SIGN:
                return next_lexeme(rest)
        rest[0] = tail
        return lexeme

    cdef Token label(self, Token* rest) noexcept nogil:
        return take_spaced_label(rest) if self.spaced else take_label(rest)

    cdef int expression_line(self, Token rest) except -1 nogil:
        """Reads a line of the objective or of the constraints."""
        cdef Lexeme lexeme
        while True:
            if self.state == NOTHING and skip_blanks(rest).size:
                self.begin_statement(self.label(&rest))
            lexeme = self.take(&rest)
            if lexeme.kind == END_OF_LINE:
                break
            if rest.size and not is_blank(rest.start[0]):
                self.glued |= lexeme.kind in (WORD, NUMBER) or not is_digit(rest.start[0])
            if self.state == RELATION and lexeme.kind == NUMBER:
                self.end_constraint(self.sign * lexeme.value, rest)
            elif not (self.quadratic_step(lexeme) or self.linear_step(lexeme)):
                self.unexpected(lexeme, rest)
        if self.state == COEFFICIENT and self.has_left_side and not self.has_terms:
            if self.in_brackets:
                return 0
            # What began like a range is a row without variables, such as 0 >= -1.
            self.constant, self.relation = self.left_side, self.left_relation
            self.has_left_side = False
            self.note_constant()
            self.end_constraint(self.sign * self.coefficient, rest)
        return 0

    cdef int begin_statement(self, Token label) except -1 nogil:
        self.state, self.sign, self.coefficient, self.constant = OPENING, 1, 1, 0
        self.has_terms = self.has_constant = self.has_left_side = False
        if self.in_objective:
            return 0
        cdef int known = self.labels.count
        cdef int index = self.labels.intern(label) if label.size else NO_LABEL
        if 0 <= index < known:
            self.warn("the row name {} is used again; the row's number is added to it", label)
        (<int*>self.row_labels.extend(1))[0] = index
        self.quadratic_row = self.add_row()
        return 0

    cdef int end_objective(self) except -1 nogil:
        if self.state != NOTHING:
            self.end_term()
        self.offset, self.state, self.in_objective = self.constant, NOTHING, False
        if not isfinite(self.offset):
            self.fail("the constant of the objective above is not finite", token(NULL, 0))
        return 0

    cdef int unexpected(self, Lexeme lexeme, Token rest) except -1 nogil:
        cdef Token text = lexeme.text
        cdef Token tail = token(text.start, text.size + rest.size)
        if is_symbol(lexeme, c","):
            self.fail("a comma at {}: numbers take a decimal point and no commas", tail)
        if is_symbol(lexeme, c"[") or is_symbol(lexeme, c"^") or is_symbol(lexeme, c"*"):
            if not (self.in_objective or self.in_brackets):
                self.fail("quadratic terms are written as [ x ^ 2 + 2 x * y ], at {}", tail)
            if not self.in_brackets:
                self.fail("quadratic terms are written as [ x ^ 2 + 2 x * y ] / 2, at {}", tail)
        if self.in_brackets and is_relation(lexeme) and not self.in_objective:
            self.fail("the bracket is not closed before {}", tail)
        if self.in_brackets and self.state >= FACTOR:
            self.fail("a term in brackets is x ^ 2 or x * y; found {}", tail)
        if self.state == RELATION:
            self.fail("the right-hand side must be a number, not {}", tail)
        if is_relation(lexeme) or is_symbol(lexeme, c":") or is_symbol(peek(rest), c":"):
            if self.in_objective:
                self.fail("Subject To must come before a constraint, at {}", tail)
            if not is_relation(lexeme):
                self.fail("the constraint before {} has no relation and right-hand side", tail)
        if self.state == COEFFICIENT and lexeme.kind == NUMBER:
            if self.spaced:
                self.fail("two numbers in a row at {}; a name cannot be a number", tail)
            self.fail("two numbers in a row at {}; a name cannot start with a digit", tail)
        if self.state == TERM and lexeme.kind in (WORD, NUMBER):
            self.fail("expected +, -, a relation or a known section before {}", tail)
        return self.fail("expected a term such as + 3 x, not {}", tail)

    cdef int variable(self, Token name) except -1 nogil:
        cdef Py_ssize_t known = self.columns.count
        cdef int j = self.column_index(name)
        if j == known:
            if spells(name, "nan"):
                self.fail("{} is not a number", name)
            if has_typeset_minus(name):
                self.fail("{} holds a typographic minus sign; use a plain -", name)
            if self.spaced and is_odd_name(name):
                self.note_odd_name(j, self.state == NOTHING)
        return j

    cdef int note_odd_name(self, int j, bint listed) except -1 nogil:
        """One that is first `listed` after the constraints may be a constraint out of place."""
        (<OddName*>self.odd.extend(1))[0] = OddName(j, self.line)
        self.has_formula |= listed or is_formula(self.column_table.name(j))
        return 0

    cdef int note_constant(self) except -1 nogil:
        if self.in_objective:
            self.offset_line = self.offset_line or self.line
        else:
            self.constant_line = self.constant_line or self.line
        return 0

    cdef int linear_step(self, Lexeme lexeme) except -1 nogil:
        cdef State state = self.state
        cdef bint term_may_end = state in (OPENING, COEFFICIENT, TERM, CLOSING)
        if lexeme.kind == SIGN and (term_may_end or state in (OPERATOR, RELATION)):
            if term_may_end:
                self.end_term()
                self.state = OPERATOR
            self.sign *= lexeme.value
        elif lexeme.kind == NUMBER and state in (OPENING, OPERATOR):
            self.coefficient, self.state = lexeme.value, COEFFICIENT
        elif lexeme.kind == WORD and OPENING <= state <= TIMES:
            self.add_term(lexeme.text)
        elif is_symbol(lexeme, c"*") and state == COEFFICIENT:
            self.state = TIMES
        elif is_relation(lexeme) and term_may_end and not (self.in_objective or self.in_brackets):
            self.begin_relation(lexeme)
        else:
            return False
        return True

    cdef int quadratic_step(self, Lexeme lexeme) except -1 nogil:
        """Gathers the lower triangle of Q for the sum in brackets, taken as divided by two."""
        cdef State state = self.state
        cdef double value = self.sign * self.coefficient
        cdef int j
        if is_symbol(lexeme, c"[") and state in (OPENING, OPERATOR) and not self.in_brackets:
            self.bracket_sign, self.bracket_start = self.sign, self.q_values.count
            self.in_brackets, self.sign, self.state = True, 1, OPENING
        elif state == FACTOR and (is_symbol(lexeme, c"*") or is_symbol(lexeme, c"^")):
            self.state = PRODUCT if is_symbol(lexeme, c"*") else POWER
        elif (state == PRODUCT and lexeme.kind == WORD) or (
            state == POWER and lexeme.kind == NUMBER and lexeme.value == 2
        ):
            j = self.variable(lexeme.text) if state == PRODUCT else self.factor
            value = value if j == self.factor else value / 2
            self.add_quadratic(max(j, self.factor), min(j, self.factor), value)
            self.state = TERM
        elif is_symbol(lexeme, c"]") and self.in_brackets and state in (OPENING, TERM):
            self.in_brackets, self.state = False, CLOSING
        elif is_symbol(lexeme, c"/") and state == CLOSING:
            self.state = DIVISION
        elif state == DIVISION and lexeme.kind == NUMBER and 0 < lexeme.value < INFINITY:
            self.scale_bracket(lexeme.value)
        else:
            return False
        return True

    cdef int end_term(self) except -1 nogil:
        if self.state == CLOSING:
            if self.in_objective:
                self.warn(
                    "the objective has [ ] without / 2, and it counts in full, as in Gurobi; "
                    "CPLEX halves it",
                    token(NULL, 0),
                )
            self.scale_bracket(1)
        elif self.state == COEFFICIENT:
            if self.in_brackets:
                self.fail("a term in brackets is x ^ 2 or x * y, not a constant", token(NULL, 0))
            self.constant += self.sign * self.coefficient
            self.has_constant = True
            if self.has_terms or self.in_objective:
                self.note_constant()
        self.sign = self.coefficient = 1
        return 0

    cdef int add_term(self, Token name) except -1 nogil:
        cdef int i = self.rows.count - 1, j = self.variable(name)
        cdef double value = self.sign * self.coefficient
        cdef Column* column = self.column(j)
        if not isfinite(value):
            self.fail("the coefficient of {} is not finite", name)
        if self.has_constant and not (self.has_terms or self.has_left_side or self.in_objective):
            self.note_constant()
        self.state, self.has_terms = TERM, True
        if self.in_brackets:
            self.state, self.factor = FACTOR, j
            return 0
        if <bint>column.has_cost if self.in_objective else column.last_row == i:
            self.repeats += 1
            if self.has_header:
                self.fail(
                    "column {} is repeated, which in Gurobi's files means that two variables "
                    "share a name; have Gurobi write an MPS file",
                    name,
                )
        if self.in_objective:
            return self.add_cost(j, value)
        if column.last_row == i:
            self.warn("column {} is repeated in a row; the coefficients are added", name)
        column.last_row = i
        return self.add_entry(i, j, value)

    cdef int scale_bracket(self, double divisor) except -1 nogil:
        cdef double* values = <double*>self.q_values.data
        cdef Py_ssize_t k
        for k in range(self.bracket_start, self.q_values.count):
            values[k] = self.bracket_sign * values[k] / (divisor / 2)
        self.state = TERM
        return 0

    cdef int begin_relation(self, Lexeme lexeme) except -1 nogil:
        self.end_term()
        if self.has_constant and not (self.has_terms or self.has_left_side):
            self.left_side, self.left_relation, self.constant = self.constant, lexeme.kind, 0
            self.has_left_side, self.state = True, OPENING
            return 0
        if self.has_left_side and (lexeme.kind != self.left_relation or lexeme.kind == EQUAL):
            self.fail("a range needs two <= or two >=, but its second relation is {}", lexeme.text)
        self.relation, self.state = lexeme.kind, RELATION
        return 0

    cdef int end_constraint(self, double rhs, Token rest) except -1 nogil:
        cdef Token tail = skip_blanks(rest), following = tail
        # Without this rule, `x >= 2 y` would begin the next constraint with y.
        if tail.size and not (is_blank(rest.start[0]) and self.label(&following).size):
            if tail.size > 1 and memcmp(tail.start, b"->", 2) == 0:
                self.fail("indicator constraints are not supported, at {}", tail)
            if tail.start[0] == c",":
                self.unexpected(next_lexeme(&rest), rest)
            self.fail("the right-hand side must be one number, but {} follows it", tail)
        if not isfinite(self.constant):
            self.fail("the constraint holds a constant that is not finite", token(NULL, 0))
        self.limit_row(self.relation, rhs - self.constant)
        if self.has_left_side:
            self.limit_row(mirrored(self.left_relation), self.left_side - self.constant)
        self.state = NOTHING
        return 0

    cdef int limit_row(self, Kind relation, double value) except -1 nogil:
        cdef Row* row = self.row(self.rows.count - 1)
        if relation != GREATER:
            row.upper = value
        if relation != LESS:
            row.lower = value
        if is_huge(row.lower) or is_huge(-row.upper) or value != value:
            self.fail("the constraint has an infinite side that nothing can meet", token(NULL, 0))
        return 0

    cdef int bound_line(self, Token rest) except -1 nogil:
        """Reads bounds of the forms l <= x <= u, l <= x, x <= u, x = v and x free."""
        cdef Lexeme left, right
        cdef Token bound
        cdef double value
        cdef bint has_left
        cdef int j
        while skip_blanks(rest).size:
            bound = skip_blanks(rest)
            has_left = peek(rest).kind in (SIGN, NUMBER)
            has_left &= not (self.spaced and is_odd_name(first_word(rest)))
            if has_left:
                self.take_number(&rest, &value)
                left = next_lexeme(&rest)
                if not is_relation(left):
                    self.fail("expected a bound such as 0 <= x <= 5 or x free, not {}", bound)
            j = self.listed_column(self.take(&rest), bound)
            if has_left:
                self.limit_column(j, mirrored(left.kind), value)
                if not is_relation(peek(rest)):
                    continue
            right = next_lexeme(&rest)
            if spells(right.text, "free"):
                self.limit_column(j, GREATER, -INFINITY)
                self.limit_column(j, LESS, INFINITY)
            elif is_relation(right) and (not has_left or EQUAL != left.kind == right.kind):
                self.take_number(&rest, &value)
                self.limit_column(j, right.kind, value)
            else:
                self.fail("expected a bound such as 0 <= x <= 5 or x free, not {}", bound)
        return 0

    cdef int take_number(self, Token* rest, double* value) except -1 nogil:
        cdef Token text = skip_blanks(rest[0])
        cdef Lexeme lexeme = next_lexeme(rest)
        cdef double sign = 1
        if lexeme.kind == SIGN:
            sign = lexeme.value
            lexeme = next_lexeme(rest)
        if lexeme.kind != NUMBER:
            self.fail("a bound must be a number, not {}", text)
        if is_symbol(peek(rest[0]), c","):
            self.fail("a comma in {}: numbers take a decimal point and no commas", text)
        value[0] = sign * lexeme.value
        return 0

    cdef int limit_column(self, int j, Kind relation, double value) except -1 nogil:
        if relation != GREATER:
            self.set_upper(j, value)
        if relation != LESS:
            self.set_lower(j, value)
        return 0

    cdef int listed_column(self, Lexeme lexeme, Token context) except -1 nogil:
        """A column that is named after the constraints."""
        cdef Py_ssize_t known = self.columns.count
        if lexeme.kind != WORD:
            self.fail("expected the name of a variable in {}", context)
        cdef int j = self.variable(lexeme.text)
        if j == known:
            self.warn("column {} is in neither the objective nor a constraint", lexeme.text)
        return j

    cdef int name_rows(self) except -1:
        """Row k without a label is ck, and one whose label is taken is label_k."""
        cdef Buffer text = Buffer(1)
        cdef Token stem
        cdef char[SUFFIX_BYTES] suffix
        cdef int i, label, size
        for i in range(self.rows.count):
            label = (<int*>self.row_labels.data)[i]
            stem = token("c", 1) if label == NO_LABEL else self.labels.name(label)
            if label != NO_LABEL and self.row_table.intern(stem) == i:
                continue
            size = snprintf(suffix, SUFFIX_BYTES, "_%d", i + 1)
            text.count = 0
            memcpy(text.extend(stem.size), stem.start, stem.size)
            if label == NO_LABEL:
                memcpy(text.extend(size - 1), &suffix[1], size - 1)
            while (
                self.labels.find(token(text.data, text.count)) >= 0
                or self.row_table.intern(token(text.data, text.count)) < i
            ):
                memcpy(text.extend(size), suffix, size)
        return 0
