"""Vectors and names in pieces, so that writing a file of any size takes little memory."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from pipm.inputs.names import Names, PackedNames, unescape
from pipm.kernels.parsers.printing import NameReader
from pipm.problem import Problem, held_names

LINES_PER_WRITE = 1 << 14  # of a model file
PIECE_ENTRIES = 1 << 13  # their text stays in the cache until it is written


def pieces(count: int) -> Iterator[slice]:
    for start in range(0, count, PIECE_ENTRIES):
        yield slice(start, min(start + PIECE_ENTRIES, count))


def records(*arrays: NDArray[Any]) -> Iterator[tuple[Any, ...]]:
    """The arrays side by side as Python numbers, whose `repr` is the shortest exact one."""
    for start in range(0, len(arrays[0]), LINES_PER_WRITE):
        yield from zip(*(a[start : start + LINES_PER_WRITE].tolist() for a in arrays), strict=True)


def name_readers(problem: Problem) -> tuple[NameReader, NameReader]:
    """For the names that `row_name` and `column_name` give."""
    rows, columns = held_names(problem)
    return _reader(rows, "r"), _reader(columns, "x")


def has_ascii_names(problem: Problem) -> bool:
    return all(map(_is_ascii, held_names(problem)))


def _reader(names: Names, letter: str) -> NameReader:
    if isinstance(names, PackedNames):
        return NameReader.of_lines(names.lines, unescape if names.percent_encoded else None)
    return NameReader.of_numbers(letter) if names is None else NameReader.of_strings(names)


def _is_ascii(names: Names) -> bool:
    if isinstance(names, PackedNames):
        if not (names.percent_encoded and "%" in names.lines):
            return names.lines.isascii()
        names = names.unpack()
    return all(map(str.isascii, names or ()))
