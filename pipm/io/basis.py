"""`write_basis`: the MPS basis format, from which simplex solvers start."""

import numpy as np

from pipm.inputs.arguments import given_basis
from pipm.io.files import File, writing
from pipm.io.mps_text import MpsText
from pipm.problem import Problem, as_statement, require_linear_constraints
from pipm.result import Result

NO_ROW = "_dummy_"  # Clp's reader of long names wants a second one on each line


def write_basis(path: File, problem: Problem, result: Result) -> None:
    """Writes `result.basis` atomically, with the names that `write` gives the model.

    A line XL or XU pairs a basic column with a row at its lower or upper side, and UL puts a
    column at its upper bound. All other rows are basic, and all other columns at the lower bound.
    """
    require_linear_constraints(problem, "a basis")
    columns, rows = np.split(given_basis(result, as_statement(problem).model), [len(problem.c)])
    names = MpsText(problem)
    pairs = zip(np.flatnonzero(columns == 0).tolist(), np.flatnonzero(rows).tolist(), strict=True)
    lines = [f"NAME          {names.title}".rstrip()]
    lines += [
        f" X{'U' if rows[i] == 1 else 'L'} {names.columns[j]:8}  {names.rows[i]}" for j, i in pairs
    ]
    lines += [f" UL {names.columns[j]:8}  {NO_ROW}" for j in np.flatnonzero(columns == 1).tolist()]
    with writing(path) as put:
        put("\n".join([*lines, "ENDATA", ""]).encode())
