"""Between a `Problem` and the Conic Benchmark Format."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.cones import Cones
from pipm.errors import InputError
from pipm.inputs.validation import INFINITE_BOUND
from pipm.io.cones import selection
from pipm.io.pieces import records
from pipm.kernels.parsers.cbf_parser import DOMAINS, CbfParser
from pipm.problem import Problem
from pipm.runtime.deferred import sp

NAMES = np.array(DOMAINS).astype(str)
VERSION = 1  # has all that is written here


def assemble_cbf(parser: CbfParser, notes: list[str]) -> tuple[Problem, list[str]]:
    """x is the file's variables. The rows are its linear constraints, and the cones those on x and
    then those on Ax + b."""
    m, n = parser.constraints, parser.variables
    if n == 0:
        raise InputError("the model is empty: it has no variables")
    rows, columns, values = parser.take_entries()
    whole = sp.csr_array((values, (rows % (m + 1), columns % (n + 1))), (m + 1, n + 1))
    if whole.nnz < len(values):
        notes.append(f"{len(values) - whole.nnz:,} coordinates are repeated; the values are added")
    A, b, c = whole[:m, :n], whole[:m, [n]].toarray().ravel(), whole[[m], :n].toarray().ravel()
    kinds, sizes = np.concatenate(parser.take_domains()).T
    conic, domains = np.isin(NAMES[kinds], ("Q", "QR")), np.repeat(kinds, sizes)
    lower = np.where(np.isin(NAMES, ("L+", "L=")), 0.0, -np.inf)[domains]
    upper = np.where(np.isin(NAMES, ("L-", "L=")), 0.0, np.inf)[domains]
    in_cones = np.repeat(conic, sizes)
    members = np.flatnonzero(in_cones).astype(np.int32)
    pick = selection(sizes[conic], NAMES[kinds[conic]] == "QR", members, n + m)
    cones = Cones(pick[:, :n] + pick[:, n:] @ A, pick[:, n:] @ b, sizes[conic])
    linear = np.flatnonzero(~in_cones[n:])
    row_bounds = (lower[n:] - b)[linear], (upper[n:] - b)[linear]
    bounds = *row_bounds, lower[:n], upper[:n]
    return Problem(c, A[linear], *bounds, None, parser.offset, parser.maximize, cones=cones), notes


def cbf_lines(problem: Problem) -> Iterator[str]:
    """The constraints are the rows, the upper sides of ranges, the bounds that are not 0, and the
    cones."""
    lower, upper, n = problem.row_lower, problem.row_upper, len(problem.c)
    signs = _domains(problem.lower == 0, problem.upper == 0)
    ranged = np.flatnonzero((lower != upper) & np.isfinite(lower) & np.isfinite(upper))
    kinds = _domains(np.isfinite(lower), np.isfinite(upper) & ((lower == upper) | np.isinf(lower)))
    A, identity = problem.A.tocsr(), sp.eye_array(n, format="csr")
    sides = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    blocks = [(A, -sides, kinds), (A[ranged], -upper[ranged], ["L-"] * len(ranged))]
    for bounds, kind in ((problem.lower, "L+"), (problem.upper, "L-")):
        given = np.flatnonzero((bounds != 0) & (np.abs(bounds) < INFINITE_BOUND))
        blocks.append((identity[given], -bounds[given], [kind] * len(given)))
    runs = _runs([kind for _, _, of_block in blocks for kind in of_block])
    if cones := problem.cones:
        blocks.append((cones.G, cones.h, []))
        runs += [f"Q {size}" for size in cones.sizes.tolist()]
    matrix = sp.vstack([block[0] for block in blocks], "csr").tocoo()
    b = np.concatenate([block[1] for block in blocks])
    yield from ("VER", str(VERSION), "", "OBJSENSE", "MAX" if problem.maximize else "MIN")
    of_variables = _runs(signs)
    yield from ("", "VAR", f"{n} {len(of_variables)}", *of_variables)
    yield from ("", "CON", f"{len(b)} {len(runs)}", *runs) if len(b) else ()
    yield from _coordinates("OBJACOORD", *_nonzeros(problem.c))
    yield from ("", "OBJBCOORD", repr(problem.offset)) if problem.offset else ()
    yield from _coordinates("ACOORD", matrix.row, matrix.col, matrix.data)
    yield from _coordinates("BCOORD", *_nonzeros(b))


def _domains(below: np.ndarray, above: np.ndarray) -> list[str]:
    return list(np.where(below, np.where(above, "L=", "L+"), np.where(above, "L-", "F")))


def _runs(kinds: list[str]) -> list[str]:
    return [f"{kind} {len(list(run))}" for kind, run in groupby(kinds)]


def _nonzeros(vector: Vector) -> tuple[np.ndarray, Vector]:
    return np.flatnonzero(vector), vector[vector != 0]


def _coordinates(keyword: str, *arrays: Indices | Vector) -> Iterator[str]:
    if len(arrays[0]):
        yield from ("", keyword, str(len(arrays[0])))
        yield from (" ".join(map(repr, record)) for record in records(*arrays))
