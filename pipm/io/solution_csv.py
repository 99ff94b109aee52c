"""The CSV form of a solution, for spreadsheets and data frames."""

import codecs
import math
from collections.abc import Iterator

import numpy as np

from pipm.arrays import Codes, Vector
from pipm.io.pieces import has_ascii_names, name_readers, pieces
from pipm.kernels.parsers.printing import NameReader, csv_lines
from pipm.problem import Problem, quadratic_rows, stated_matrix
from pipm.result import Result, Status

HEADER = "kind,name,value,dual,lower,upper,certificate"
BASIS_WORDS = {0: b"basic", -1: b"lower", 1: b"upper", 2: b"free"}


def encode(problem: Problem, result: Result) -> Iterator[bytes]:
    """In pieces of whole lines."""
    basis, m = result.basis, len(result.y)
    farkas = result.certificate if result.status != Status.UNBOUNDED else None
    ray = result.certificate if result.status == Status.UNBOUNDED else None
    farkas, cone_farkas = (None, None) if farkas is None else np.split(farkas, [m])
    # Excel takes a file for UTF-8 only if it begins with a byte order mark.
    yield (b"" if has_ascii_names(problem) else codecs.BOM_UTF8) + _head(result).encode()
    x, activity = np.ascontiguousarray(result.x, float), np.empty(m)
    rows, columns = name_readers(problem)
    vectors = x, result.z, problem.lower, problem.upper, ray
    yield from _lines(b"column", columns, basis.columns if basis else None, *vectors)
    stated_matrix(problem).multiply(x, activity)
    activity += quadratic_rows(problem).forms(x, m)
    vectors = activity, result.y, problem.row_lower, problem.row_upper, farkas
    yield from _lines(b"row", rows, basis.rows if basis else None, *vectors)
    if cones := problem.cones:
        names = (f"{k}[{e}]" for k, size in enumerate(cones.sizes.tolist()) for e in range(size))
        of_cones = cones.G @ x + cones.h, result.w, None, None, cone_farkas
        yield from _lines(b"cone", NameReader.of_strings(names), None, *of_cones)


def _head(result: Result) -> str:
    objective = repr(float(result.objective)) if math.isfinite(result.objective) else ""
    title, cell = (",basis", ",") if result.basis else ("", "")
    return (
        f"{HEADER}{title}\r\n"
        f"status,{result.status},,,,,{cell}\r\n"
        f"objective,,{objective},,,,{cell}\r\n"
    )


def _lines(
    kind: bytes, names: NameReader, codes: Codes | None, values: Vector, *others: Vector | None
) -> Iterator[bytes]:
    for piece in pieces(len(values)):
        vectors = [
            None if vector is None else np.ascontiguousarray(vector[piece], float)
            for vector in (values, *others)
        ]
        coded = None if codes is None else np.ascontiguousarray(codes[piece], np.int8)
        yield csv_lines(kind, names, vectors, coded, BASIS_WORDS)
