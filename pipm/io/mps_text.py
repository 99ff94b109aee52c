"""The lines of a free-format MPS file."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from pipm.io.cones import with_members
from pipm.io.pieces import records
from pipm.problem import Problem, column_name, quadratic_rows, row_name
from pipm.runtime.deferred import sp

# A free row is written as `L` with this side, since readers drop further `N` rows.
NO_BOUND = 1e30
INVISIBLE = r"\x00-\x1f\x7f\xa0\ufeff\ud800-\udfff"
# What would end a name, or make a comment or a marker of it.
AWKWARD = re.compile(rf"[ {INVISIBLE}]|^[$*]|^'(?=marker'$)", re.IGNORECASE)
AWKWARD_TITLE = re.compile(rf"[{INVISIBLE}]|^ | $")
ESCAPED = re.compile(f"%|{AWKWARD.pattern}", re.IGNORECASE)


def escape(name: str) -> str:
    return ESCAPED.sub(lambda found: "%" + found[0].encode(errors="surrogatepass").hex("%"), name)


def unused(name: str, taken: Sequence[str]) -> str:
    while name in taken:
        name += "_"
    return name


def entry(first: str, second: str, value: float) -> str:
    """Short names fill their fixed fields, which Clp takes as eight characters, blanks and all."""
    return f"    {first:8}  {second:8}  {value!r}"


class MpsText:
    def __init__(self, problem: Problem) -> None:
        self.row_Q, self.cones = quadratic_rows(problem), problem.cones
        if self.cones:
            problem, self.members, self.rotated = with_members(problem)
        self.problem = problem
        lower, upper = problem.row_lower, problem.row_upper
        self.title = problem.name
        self.rows = [row_name(problem, i) for i in range(len(lower))]
        self.columns = [column_name(problem, j) for j in range(len(problem.c))]
        self.escaped = bool(AWKWARD_TITLE.search(self.title)) or any(
            map(AWKWARD.search, self.rows + self.columns)
        )
        if self.escaped:
            self.title = escape(self.title)
            self.rows, self.columns = list(map(escape, self.rows)), list(map(escape, self.columns))
        self.objective = unused("obj", self.rows)
        # The side nearer zero is the right-hand side, so a range rounds only the larger one.
        self.from_lower = np.abs(lower) < np.abs(upper)
        self.rhs = np.minimum(np.where(self.from_lower, lower, upper), NO_BOUND)

    def lines(self) -> Iterator[str]:
        if self.escaped:
            yield "*NAMES:percent-encoded"
        yield f"NAME {self.title}".rstrip(" ")
        if self.problem.maximize:
            yield from ("OBJSENSE", "    MAX")
        yield from ("ROWS", *self.row_lines(), "COLUMNS")
        yield from self.column_lines()
        yield "RHS"
        yield from self.rhs_lines()
        optional = {
            "RANGES": self.range_lines(),
            "BOUNDS": self.bound_lines(),
            "QUADOBJ": self.quadratic_lines(),
        }
        for header, lines in optional.items():
            if first := next(lines, None):
                yield from (header, first)
                yield from lines
        yield from self.quadratic_row_lines()
        yield from self.cone_lines()
        yield "ENDATA"

    def row_lines(self) -> Iterator[str]:
        yield f" N  {self.objective}"
        equal = self.problem.row_lower == self.problem.row_upper
        kinds = np.where(equal, "E", np.where(self.from_lower, "G", "L")).tolist()
        yield from (f" {kind}  {name}" for kind, name in zip(kinds, self.rows, strict=True))

    def column_lines(self) -> Iterator[str]:
        A, c, rows = self.problem.A, self.problem.c, self.rows
        entries = records(A.indices, A.data)
        for name, (cost, count) in zip(self.columns, records(c, np.diff(A.indptr)), strict=True):
            if cost or not count:
                yield entry(name, self.objective, cost)
            for i, value in islice(entries, count):
                yield entry(name, rows[i], value)

    def rhs_lines(self) -> Iterator[str]:
        label = unused("rhs", self.rows)
        if self.problem.offset:
            yield entry(label, self.objective, -self.problem.offset)
        given = np.flatnonzero(self.rhs)
        for i, value in records(given, self.rhs[given]):
            yield entry(label, self.rows[i], value)

    def range_lines(self) -> Iterator[str]:
        label = unused("rng", self.rows)
        lower, upper = self.problem.row_lower, self.problem.row_upper
        ranged = np.flatnonzero((lower < upper) & np.isfinite(upper - lower))
        far = np.where(self.from_lower, upper, lower)
        for i, rhs, other in records(ranged, self.rhs[ranged], far[ranged]):
            yield entry(label, self.rows[i], abs(other - rhs))
            if rhs + (other - rhs) != other:
                yield f"*EXACT-SIDE  {self.rows[i]}  {other!r}"

    def bound_lines(self) -> Iterator[str]:
        label = unused("bnd", self.columns)
        lowers, uppers = self.problem.lower, self.problem.upper
        given = np.flatnonzero((lowers != 0) | (uppers != np.inf))
        for j, lower, upper in records(given, lowers[given], uppers[given]):
            column = f"{label:8}  {self.columns[j]:8}"
            if lower == upper:
                yield f" FX {column}  {lower!r}"
                continue
            if lower == -np.inf:
                yield f" {'FR' if upper == np.inf else 'MI'} {column}".rstrip(" ")
            if upper != np.inf:
                yield f" UP {column}  {upper!r}"
            # Under a negative upper bound, readers take an unstated lower bound as -infinity.
            if lower != -np.inf and (lower != 0 or upper < 0):
                yield f" LO {column}  {lower!r}"

    def quadratic_lines(self) -> Iterator[str]:
        triangle = sp.tril(self.problem.Q, format="coo")
        for j, i, value in records(triangle.col, triangle.row, triangle.data):
            yield entry(self.columns[j], self.columns[i], value)

    def quadratic_row_lines(self) -> Iterator[str]:
        """QCMATRIX has x'Qx, without the half."""
        *places, values = self.row_Q.arrays()
        last = None
        for row, i, j, value in records(*places, values / 2):
            if last != (last := row):
                yield f"QCMATRIX   {self.rows[row]}"
            yield entry(self.columns[i], self.columns[j], value)

    def cone_lines(self) -> Iterator[str]:
        if self.cones:
            members = records(self.members)
            for k, (size, rotated) in enumerate(records(self.cones.sizes, self.rotated)):
                yield f"CSECTION      {f'k{k}':8}  {0.0:<12}   {'RQUAD' if rotated else 'QUAD'}"
                yield from (f"    {self.columns[j]}" for (j,) in islice(members, size))
