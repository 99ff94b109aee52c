"""`write`: from a `Problem` to an MPS or CBF file."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pipm.errors import InputError
from pipm.io.cbf import cbf_lines
from pipm.io.files import File, file_name, suffixes, writing
from pipm.io.mps_text import MpsText
from pipm.io.pieces import LINES_PER_WRITE
from pipm.problem import Problem, require_entries, row_name


def write(problem: Problem, path: File) -> None:
    """Writes `problem` as MPS, which `read` turns into exactly the same numbers and names.

    Cones of anything but plain variables add columns and rows to it. A path that ends in .cbf is
    written in that format, which keeps x and the cones, but has no names or quadratic terms.

    A path that ends in .gz, .bz2 or .xz is compressed. An existing file is replaced atomically.
    `path` may also be a file that is open in binary or text mode.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a pipm.Problem, not {type(problem).__name__}")
    require_entries(problem, "write")
    name = file_name(path)
    check_model_name(name)
    lines = _lines(problem, name)
    with writing(path) as put:
        while block := list(islice(lines, LINES_PER_WRITE)):
            put("\n".join([*block, ""]).encode())


def _lines(problem: Problem, name: str) -> Iterator[str]:
    if suffixes(name)[0] == ".cbf":
        if problem.Q.data.any() or problem.row_Q:
            raise InputError(f"cannot write {name}: CBF has no quadratic terms, so use .mps")
        return cbf_lines(problem)
    crossed = np.flatnonzero(problem.row_lower > problem.row_upper)
    if len(crossed):
        raise InputError(
            f"cannot write {name}: the bounds of row {row_name(problem, crossed[0])!r} cross, "
            "which MPS cannot express"
        )
    return MpsText(problem).lines()


def check_model_name(name: str) -> None:
    if suffixes(name)[0] == ".lp":
        raise InputError(f"cannot write {name}: pipm writes MPS and CBF only, so use .mps or .cbf")
