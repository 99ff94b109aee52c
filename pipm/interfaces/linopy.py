"""Importing this module makes `solver_name="pipm"` work in linopy, and so in PyPSA.

linopy's list of solvers is closed, so `Model.solve` is wrapped. Other names pass through.
"""

import sys
import warnings
from functools import wraps
from inspect import signature
from typing import Any

import linopy
import numpy as np
from linopy.constants import Result, Solution, Status

from pipm import result, solver
from pipm.errors import InputError, InputWarning
from pipm.interfaces.logs import log_sent_to
from pipm.problem import Problem

NAME = "pipm"
CONDITIONS = {
    result.Status.INTERRUPTED: "user_interrupt",
    result.Status.NUMERICAL_ERROR: "internal_solver_error",
}
_linopy_solve = linopy.Model.solve


def solve(model: Any, **options: Any) -> tuple[str, str]:
    """Loads values and duals into `model`, and returns its status and termination condition.

    `options` are those of `pipm.solve`.
    """
    _require_continuous(model)
    matrices = model.matrices
    problem = Problem(
        matrices.c,
        Q=matrices.Q,
        A=matrices.A,
        row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
        row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
        lower=matrices.lb,
        upper=matrices.ub,
        maximize=model.sense == "max",
    )
    answer = solver.solve(problem, **options)
    # linopy numbers masked variables and constraints too, which the matrices leave out.
    primal, dual = np.full(model.shape[1], np.nan), np.full(model.shape[0], np.nan)
    primal[matrices.vlabels], dual[matrices.clabels] = answer.x, answer.y
    status = Status.from_termination_condition(CONDITIONS.get(answer.status, str(answer.status)))
    status.legacy_status = answer.message
    solution = Solution(primal, dual, answer.objective) if status.is_ok else Solution()
    model.reset_solution()
    model.solver = None  # that of an earlier solve
    return model.assign_result(Result(status, solution, solver_name=NAME))


def _require_continuous(model: Any) -> None:
    lacking = {
        "integer variables": [*model.integers, *model.binaries],
        "semi-continuous variables": list(model.semi_continuous),
        "special ordered sets": list(model.variables.sos),
        "indicator constraints": list(model.indicator_constraints),
    }
    for kind, names in lacking.items():
        if names:
            raise InputError(f"pipm has no {kind}, but the model has {names[0]!r}")


@wraps(_linopy_solve)
def _solve_by_name(model: Any, *arguments: Any, **keywords: Any) -> tuple[str, str]:
    given = signature(_linopy_solve).bind(model, *arguments, **keywords).arguments
    if given.get("solver_name") != NAME or given.get("remote") or given.get("mock_solve"):
        return _linopy_solve(model, *arguments, **keywords)
    for name in ("warmstart_fn", "basis_fn"):
        if given.get(name):
            warnings.warn(f"pipm ignores {name}", InputWarning, stacklevel=2)
    options = given.get("solver_options", {})
    shown = [options.pop(name, False) for name in ("log_to_console", "verbose")]
    with log_sent_to([sys.stdout] if any(shown) else [], given.get("log_fn")) as verbose:
        return solve(model, verbose=verbose, **options)


linopy.Model.solve = _solve_by_name
