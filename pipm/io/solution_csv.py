"""The CSV form of a solution, for spreadsheets and data frames."""

import csv
import io
import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from pipm.arrays import Vector
from pipm.problem import Problem, quadratic_rows
from pipm.result import Result, Status

HEADER = ("kind", "name", "value", "dual", "lower", "upper", "certificate")
BASIS_WORDS = {0: "basic", -1: "lower", 1: "upper", 2: "free"}
# A spreadsheet evaluates a cell that begins with one of these.
FORMULA_STARTS = ("=", "+", "-", "@")
TEXT_MARK = "'"


def encode(problem: Problem, result: Result, rows: list[str], columns: list[str]) -> bytes:
    farkas = result.certificate if result.status != Status.UNBOUNDED else None
    ray = result.certificate if result.status == Status.UNBOUNDED else None
    activity = problem.A @ result.x + quadratic_rows(problem).forms(result.x, len(rows))
    farkas, cone_farkas = (None, None) if farkas is None else np.split(farkas, [len(rows)])
    text = io.StringIO(newline="")
    basis = result.basis
    table = csv.DictWriter(text, (*HEADER, "basis") if basis else HEADER)
    table.writeheader()
    table.writerow({"kind": "status", "name": result.status})
    table.writerow({"kind": "objective", "value": _cell(result.objective)})
    of_columns = _lines("column", columns, result.x, result.z, problem.lower, problem.upper, ray)
    of_rows = _lines("row", rows, activity, result.y, problem.row_lower, problem.row_upper, farkas)
    lines: Iterator[list[object]] = chain(of_columns, of_rows)
    if cones := problem.cones:
        names = [f"{k}[{e}]" for k, size in enumerate(cones.sizes.tolist()) for e in range(size)]
        proof = None if cone_farkas is None else cone_farkas[: len(names)]
        entries = cones.G @ result.x + cones.h
        lines = chain(lines, _lines("cone", names, entries, result.w, None, None, proof))
    if basis:
        codes = basis.columns.tolist() + basis.rows.tolist()
        lines = ([*line, BASIS_WORDS[code]] for line, code in zip(lines, codes, strict=True))
    csv.writer(text).writerows(lines)
    content = text.getvalue()
    # Excel takes a file for UTF-8 only if it begins with a byte order mark.
    return content.encode("ascii" if content.isascii() else "utf-8-sig", "backslashreplace")


def _lines(kind: str, names: list[str], *vectors: Vector | None) -> Iterator[list[object]]:
    empty = np.full(len(names), np.nan)
    numbers = [(empty if vector is None else vector).tolist() for vector in vectors]
    for name, *values in zip(names, *numbers, strict=True):
        yield [kind, _as_text(name), *map(_cell, values)]


def _cell(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _as_text(name: str) -> str:
    """Marks a name that would run as a formula. Dropping one leading mark undoes it."""
    risky = name[:1].isspace() or name.startswith((*FORMULA_STARTS, TEXT_MARK))
    return TEXT_MARK + name if risky else name
