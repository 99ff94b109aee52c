"""`write`: from a `Problem` to an MPS or CBF file."""

import bz2
import gzip
import lzma
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from pipm.errors import InputError
from pipm.io.cbf import cbf_lines
from pipm.io.mps_text import MpsText
from pipm.io.reader import checked_path, suffixes
from pipm.io.records import LINES_PER_WRITE
from pipm.problem import Problem, row_name
from pipm.runtime.atomic import replacing

GZIP_LEVEL = 6  # as the gzip command; 9 takes several times as long for little gain


def write(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Writes `problem` as MPS, which `read` turns into exactly the same numbers and names.

    Cones of anything but plain variables add columns and rows to it. A path that ends in .cbf is
    written in that format, which keeps x and the cones, but has no names or quadratic terms.

    A path that ends in .gz, .bz2 or .xz is compressed. An existing file is replaced atomically.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a pipm.Problem, not {type(problem).__name__}")
    name = checked_path(path)
    check_model_name(name)
    lines = _lines(problem, name)
    with replacing(name) as file, packer(file, suffixes(name)[1]) as stream:
        while block := list(islice(lines, LINES_PER_WRITE)):
            stream.write("\n".join([*block, ""]).encode())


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


def packer(file: BinaryIO, suffix: str) -> AbstractContextManager[Any]:
    if suffix == ".gz":
        return gzip.GzipFile("", "wb", GZIP_LEVEL, file, mtime=0)
    if suffix == ".bz2":
        return bz2.BZ2File(file, "wb")
    return lzma.LZMAFile(file, "wb") if suffix == ".xz" else nullcontext(file)
