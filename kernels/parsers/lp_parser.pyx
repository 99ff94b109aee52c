"""The lines and sections of a CPLEX LP file."""

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcmp

from pipm.kernels.parsers.draft cimport Column
from pipm.kernels.parsers.lp_statements cimport (
    CLOSING, COEFFICIENT, NOTHING, OPENING, TERM, LpStatements, OddName
)
from pipm.kernels.parsers.lp_tokens cimport (
    END_OF_LINE,
    NUMBER,
    WORD,
    Lexeme,
    after,
    first_word,
    next_lexeme,
    peek,
    skip_blanks,
    take_spaced_label,
)
from pipm.kernels.parsers.text cimport Token, shown, spells, token, trimmed

cdef enum Section:
    NONE
    MINIMIZE
    MAXIMIZE
    CONSTRAINTS
    BOUNDS
    GENERAL
    BINARY
    SEMICONTINUOUS
    SOS
    SCENARIO
    UNSUPPORTED
    END
    IGNORED

cdef enum:
    LONGEST_KEYWORD = 8  # of first words


cdef bint is_one_of(Token word, const char* choices) noexcept nogil:
    """`choices` holds lower-case words, each followed by a space."""
    cdef Py_ssize_t k
    while choices[0]:
        k = 0
        while k < word.size and choices[k] != c" " and word.start[k] | 32 == choices[k]:
            k += 1
        if k == word.size and choices[k] == c" ":
            return True
        while choices[k] != c" ":
            k += 1
        choices += k + 1
    return False


cdef bint take_word(Token* rest, const char* word) noexcept nogil:
    cdef Token tail = rest[0]
    if not spells(next_lexeme(&tail).text, word):
        return False
    rest[0] = tail
    return True


cdef bint take_last_number(Token* rest) noexcept nogil:
    cdef Token tail = rest[0]
    if next_lexeme(&tail).kind != NUMBER or skip_blanks(tail).size:
        return False
    rest[0] = tail
    return True


cdef Section two_word_keyword(Token word, Token* rest) noexcept nogil:
    if (spells(word, "subject") and take_word(rest, "to")) or (
        spells(word, "such") and take_word(rest, "that")
    ):
        return CONSTRAINTS
    if spells(word, "lazy") and take_word(rest, "constraints"):
        take_last_number(rest)  # the level, which says when a MIP solver adds the rows
        return CONSTRAINTS
    if spells(word, "scenario") and take_last_number(rest):
        return SCENARIO
    if (spells(word, "user") and take_word(rest, "cuts")) or (
        spells(word, "general") and take_word(rest, "constraints")
    ):
        return UNSUPPORTED
    if spells(word, "semi") and rest.size >= 11 and spells(token(rest.start, 11), "-continuous"):
        rest[0] = after(rest[0], 11)
        return SEMICONTINUOUS
    return NONE


cdef Section one_word_keyword(Token word) noexcept nogil:
    if is_one_of(word, "min minimize minimise minimum "):
        return MINIMIZE
    if is_one_of(word, "max maximize maximise maximum "):
        return MAXIMIZE
    if is_one_of(word, "st st. s.t. s.t "):
        return CONSTRAINTS
    if is_one_of(word, "bound bounds "):
        return BOUNDS
    if is_one_of(word, "gen general generals integer integers "):
        return GENERAL
    if is_one_of(word, "bin binary binaries "):
        return BINARY
    if is_one_of(word, "semi semis "):
        return SEMICONTINUOUS
    if is_one_of(word, "pwl pwlobj "):
        return UNSUPPORTED
    return SOS if spells(word, "sos") else END if spells(word, "end") else NONE


cdef inline bint starts_with(Token text, const char* prefix, Py_ssize_t size) noexcept nogil:
    return text.size >= size and memcmp(text.start, prefix, size) == 0


@cython.final
cdef class LpParser(LpStatements):
    """A keyword counts as one only at the start of a line, where no name would make sense."""

    cdef Section section
    cdef bint has_bounds

    def __cinit__(self, relax):
        self.laid_out = True

    @property
    def column_count(self):
        return self.columns.count

    @property
    def odd_count(self):
        return self.odd.count

    def first_odd_name(self):
        """With its line, as a message begins."""
        cdef OddName* first = <OddName*>self.odd.data
        if self.odd.count == 0:
            return ""
        return f"line {first.line}: {shown(self.column_table.name(first.column))}"

    def finish(self):
        cdef Column* column
        cdef int64_t last_line = self.line
        cdef int j
        if self.section < END:
            self.fail("the file ends without End; it may be truncated", token(NULL, 0))
        self.laid_out &= self.has_bounds
        if self.has_header or self.laid_out:
            self.doubt_constants()
        if self.has_header:
            self.doubt_odd_names()
        self.name_rows()
        for j in range(self.columns.count):
            column = self.column(j)
            if column.upper < 0 and not column.has_lower:
                self.line = column.upper_line
                self.warn(
                    "column {} has a negative upper bound and keeps the lower bound 0, "
                    "so the problem is infeasible",
                    self.column_table.name(j),
                )
        self.line = last_line

    cdef int doubt_constants(self) except -1:
        """Gurobi writes none, but it does write names such as 12. It reads one in the objective."""
        if self.constant_line:
            self.line = self.constant_line
            self.fail(
                "a number stands among the terms, where Gurobi writes one only as the name of a "
                "variable; have Gurobi write an MPS file, or move a constant to the right",
                token(NULL, 0),
            )
        if self.offset_line:
            self.line = self.offset_line
            self.warn(
                "a number in the objective is read as a constant, though Gurobi writes one only "
                "as the name of a variable",
                token(NULL, 0),
            )
        return 0

    cdef int doubt_odd_names(self) except -1:
        """Someone may have added 2x or x-y to Gurobi's file, and have meant the columns x and y."""
        cdef Token name, rest
        cdef Lexeme part
        cdef OddName* odd = <OddName*>self.odd.data
        cdef int k, known, unknown
        for k in range(self.odd.count):
            name = rest = self.column_table.name(odd[k].column)
            known = unknown = 0
            while rest.size:
                part = next_lexeme(&rest)
                if part.kind == WORD:
                    known += 1
                    unknown += self.column_table.find(part.text) < 0
            if known and not unknown:
                self.line = odd[k].line
                self.warn("{} is one name, as in Gurobi, though its parts are columns too", name)
        return 0

    cdef int parse_line(self, Token line) except -1 nogil:
        cdef Token rest = skip_blanks(line)
        if rest.size == 0:
            return self.comment(trimmed(line))
        if self.section < END:
            self.take_keyword(&rest, rest.start - line.start)
            rest = skip_blanks(rest)
        if rest.size == 0 or self.section == IGNORED:
            return 0
        if MINIMIZE <= self.section <= CONSTRAINTS:
            if self.state == NOTHING:
                self.check_start(rest, rest.start - line.start)
            return self.expression_line(rest)
        if self.section == BOUNDS:
            return self.bound_line(rest)
        if self.section in (GENERAL, BINARY):
            return self.integer_line(rest)
        if self.section == END:
            self.section = IGNORED
            return self.warn("the text after End is ignored, from {}", rest)
        if self.section == SEMICONTINUOUS:
            self.fail("semi-continuous variables are not supported, at {}", rest)
        if self.section == SOS:
            self.fail("section SOS is not supported: pipm has no special ordered sets", rest)
        self.refuse_lp_solve(rest)
        return self.fail("expected Minimize or Maximize, not {}", rest)

    cdef int check_start(self, Token rest, Py_ssize_t indent) except -1 nogil:
        """Gurobi indents the objective by two blanks, and a row by one, and labels only rows."""
        cdef Token word = first_word(rest)
        if self.in_objective and is_one_of(word, "multi-objectives multi-objective "):
            self.fail("the file has {}, and pipm solves for one objective only", word)
        if self.laid_out:
            self.laid_out = indent == 1 + self.in_objective
            self.laid_out &= (take_spaced_label(&rest).size == 0) == self.in_objective
        return 0

    cdef int comment(self, Token text) except -1 nogil:
        if self.section == NONE and starts_with(text, b"\\ LP format - for model browsing", 32):
            self.spaced = self.has_header = True
        if starts_with(text, b"\\* constant term", 16):
            self.warn("the objective's constant is in a comment and is not read: {}", text)
        if self.section == NONE and starts_with(text, b"\\Problem name:", 14):
            text = trimmed(after(text, 14))
            self.set_name(text)
        return 0

    cdef int refuse_lp_solve(self, Token text) except -1 nogil:
        text = trimmed(text)
        if text.size and (text.start[0] == c"/" or text.start[text.size - 1] == c";"):
            self.fail("{} is in lp_solve's LP format; pipm reads the CPLEX LP format and MPS", text)
        return 0

    cdef int take_keyword(self, Token* line, Py_ssize_t indent) except -1 nogil:
        """Begins the section that the line names, if it names one."""
        cdef Token rest = line[0]
        cdef Lexeme first = next_lexeme(&rest)
        if first.kind != WORD or first.text.size > LONGEST_KEYWORD:
            return 0
        self.laid_out &= indent == 0 or self.section != NONE
        cdef Section section = two_word_keyword(first.text, &rest)
        if section == NONE:
            section = one_word_keyword(first.text)
            if section == NONE or self.is_name(first.text, peek(rest), section, indent):
                return 0
        if take_word(&rest, ":") and self.section == NONE:
            self.refuse_lp_solve(line[0])
        self.begin_section(section, trimmed(token(line.start, rest.start - line.start)))
        line[0] = rest
        return 0

    cdef int is_name(
        self, Token word, Lexeme following, Section section, Py_ssize_t indent
    ) except -1 nogil:
        """Whether a word that could begin `section` is a variable or a label here."""
        if self.section == NONE or self.state in (TERM, CLOSING):
            return False
        if self.laid_out and self.in_objective and self.state == NOTHING and indent == 2:
            return True
        if not (self.state == NOTHING or (self.in_objective and self.may_end_objective())):
            return section != END or following.kind != END_OF_LINE
        cdef bint listed = self.section in (GENERAL, BINARY) and self.column_table.find(word) >= 0
        if listed and indent:
            return True
        if following.kind not in (END_OF_LINE, WORD) or spells(following.text, "free"):
            return following.kind != NUMBER
        if section in (MINIMIZE, MAXIMIZE):
            return True
        if listed:
            self.warn("{} is read as a section, though a column has that name", word)
        return False

    cdef bint may_end_objective(self) noexcept nogil:
        return not self.in_brackets and self.state in (NOTHING, OPENING, COEFFICIENT, TERM, CLOSING)

    cdef int begin_section(self, Section section, Token keyword) except -1 nogil:
        if section == SCENARIO:
            self.fail("the file has several scenarios, from {}, and pipm solves one model", keyword)
        if section == UNSUPPORTED:
            self.fail("section {} is not supported", keyword)
        if self.section == NONE and section in (CONSTRAINTS, BOUNDS):
            self.warn("there is no objective before {}, so any feasible point is optimal", keyword)
        elif (self.section == NONE) != (section in (MINIMIZE, MAXIMIZE)):
            self.fail("a file has one Minimize or Maximize, at its start; found {}", keyword)
        if section == CONSTRAINTS and self.section > BOUNDS:
            self.fail("{} must come before the lists of integer and other variables", keyword)
        if self.in_objective:
            if not self.may_end_objective():
                self.fail("the objective is not complete before {}", keyword)
            self.end_objective()
        elif self.state != NOTHING:
            self.fail("the constraint before {} has no relation and right-hand side", keyword)
        self.section, self.in_objective = section, section in (MINIMIZE, MAXIMIZE)
        self.maximize |= section == MAXIMIZE
        self.has_bounds |= section == BOUNDS
        return 0

    cdef int integer_line(self, Token rest) except -1 nogil:
        cdef Token line = rest
        cdef Column* column
        cdef int j
        while skip_blanks(rest).size:
            j = self.listed_column(self.take(&rest), line)
            self.make_integer(j)
            if self.section == BINARY:
                column = self.column(j)
                column.lower, column.upper = max(column.lower, 0), min(column.upper, 1)
        return 0
