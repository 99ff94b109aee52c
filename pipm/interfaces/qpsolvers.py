"""Importing this module makes `solver="pipm"` work in the calls of qpsolvers."""

from typing import Any

import numpy as np
import qpsolvers
from qpsolvers.solvers import solve_function

from pipm.errors import InputError, InputTypeError
from pipm.interfaces.qp import solve_qp

NAME = "pipm"


class BadProblem(InputError, qpsolvers.ProblemError):
    """What pipm refuses, as the exception that users of qpsolvers catch."""


class BadOption(InputTypeError, qpsolvers.ParamError):
    """An unknown option, likewise."""


def _solve_problem(problem: Any, **options: Any) -> Any:
    try:
        found = solve_qp(*problem.unpack(), full_output=True, **options)
    except InputError as error:
        raise (BadOption if isinstance(error, TypeError) else BadProblem)(str(error)) from None
    solution = qpsolvers.Solution(problem, extras={"result": found.result}, found=found.found)
    solution.x, solution.y, solution.z, solution.obj = found.x, found.y, found.z, found.obj
    solution.z_box = np.empty(0) if problem.lb is None and problem.ub is None else found.z_box
    solution.solve_time = found.result.solve_time
    return solution


if NAME not in solve_function:
    for names in (qpsolvers.available_solvers, qpsolvers.dense_solvers, qpsolvers.sparse_solvers):
        names.append(NAME)
solve_function[NAME] = _solve_problem
