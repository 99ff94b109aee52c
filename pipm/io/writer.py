"""`write`: from a `Problem` to a free-format MPS file."""

import bz2
import gzip
import lzma
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from pipm.errors import InputError
from pipm.io.reader import checked_path, suffixes
from pipm.problem import Problem, column_name, row_name
from pipm.runtime.atomic import replacing

LINES_PER_WRITE = 1 << 14
GZIP_LEVEL = 6  # as the gzip command; 9 takes several times as long for little gain
# A free row is written as `L` with this side, since readers drop further `N` rows.
NO_BOUND = 1e30
INVISIBLE = r"\x00-\x1f\x7f\xa0\ufeff\ud800-\udfff"
# What would end a name, or make a comment or a marker of it.
AWKWARD = re.compile(rf"[ {INVISIBLE}]|^[$*]|^'(?=marker'$)", re.IGNORECASE)
AWKWARD_TITLE = re.compile(rf"[{INVISIBLE}]|^ | $")
ESCAPED = re.compile(f"%|{AWKWARD.pattern}", re.IGNORECASE)


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Writes `problem` as MPS, which `read` turns into exactly the same numbers and names.

    A path that ends in .gz, .bz2 or .xz is compressed. An existing file is replaced atomically.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a pipm.Problem, not {type(problem).__name__}")
    name = checked_path(path)
    check_model_name(name)
    crossed = np.flatnonzero(problem.row_lower > problem.row_upper)
    if len(crossed):
        raise InputError(
            f"cannot write {name}: the bounds of row {row_name(problem, crossed[0])!r} cross, "
            "which MPS cannot express"
        )
    lines = MpsText(problem).lines()
    with replacing(name) as file, packer(file, suffixes(name)[1]) as stream:
        while block := list(islice(lines, LINES_PER_WRITE)):
            stream.write("\n".join([*block, ""]).encode())


def check_model_name(name: str) -> None:
    if suffixes(name)[0] == ".lp":
        raise InputError(f"cannot write {name}: pipm writes MPS only, so use .mps or .qps")


def packer(file: BinaryIO, suffix: str) -> AbstractContextManager[Any]:
    if suffix == ".gz":
        return gzip.GzipFile("", "wb", GZIP_LEVEL, file, mtime=0)
    if suffix == ".bz2":
        return bz2.BZ2File(file, "wb")
    return lzma.LZMAFile(file, "wb") if suffix == ".xz" else nullcontext(file)


def escape(name: str) -> str:
    return ESCAPED.sub(lambda found: "%" + found[0].encode(errors="surrogatepass").hex("%"), name)


def unused(name: str, taken: Sequence[str]) -> str:
    while name in taken:
        name += "_"
    return name


def entry(first: str, second: str, value: float) -> str:
    """Short names fill their fixed fields, which Clp takes as eight characters, blanks and all."""
    return f"    {first:8}  {second:8}  {value!r}"


def records(*arrays: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
    """The arrays side by side as Python numbers, whose `repr` is the shortest exact one."""
    for start in range(0, len(arrays[0]), LINES_PER_WRITE):
        yield from zip(*(a[start : start + LINES_PER_WRITE].tolist() for a in arrays), strict=True)


class MpsText:
    def __init__(self, problem: Problem) -> None:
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
