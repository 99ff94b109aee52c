"""A warm start for a problem that has gained or lost rows or columns."""

from dataclasses import replace

import numpy as np

from pipm.arrays import Mask, Vector
from pipm.inputs.arguments import given_vector, start_parts
from pipm.options import WarmStart
from pipm.problem import Problem, quadratic_rows, stated_model
from pipm.result import Result


def grown_start(start: WarmStart, old: Problem, new: Problem) -> WarmStart:
    """A new row has no multiplier yet. A new column is nearest to 0, and has its reduced cost."""
    (x, y, z), model, n = _vectors(start, old), stated_model(new), len(old.c)
    y = np.concatenate((y, np.zeros(model.A.rows - len(y))))
    model.A.multiply_transposed(y, forces := np.empty(len(model.c)))
    x = np.concatenate((x, np.clip(0.0, model.lower[n:], model.upper[n:])))
    z = np.concatenate((z, np.nan_to_num(model.c[n:] - forces[n:])))
    return _with_vectors(start, x, y, z)


def shrunk_start(start: WarmStart, old: Problem, rows: Mask, columns: Mask) -> WarmStart:
    x, y, z = _vectors(start, old)
    if isinstance(start, Result) and not rows[quadratic_rows(old).rows].all():
        start = replace(start, row_w=np.empty(0))
    return _with_vectors(start, x[columns], y[rows], z[columns])


def _vectors(start: WarmStart, problem: Problem) -> tuple[Vector, Vector, Vector]:
    """The start may still be the user's, which no solve has checked."""
    (x, y, z, *_), m, n = start_parts(start), len(problem.row_lower), len(problem.c)
    return (
        given_vector("warm_start's x", x, n),
        given_vector("warm_start's y", y, m),
        given_vector("warm_start's z", z, n),
    )


def _with_vectors(start: WarmStart, x: Vector, y: Vector, z: Vector) -> WarmStart:
    if isinstance(start, Result):
        return replace(start, x=x, y=y, z=z, basis=None, certificate=None)
    return (x, y, z) if len(start) == 3 else (x, y, z, start[-1])
