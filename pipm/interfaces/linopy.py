"""Importing this module makes `solver_name="pipm"` work in linopy, and so in PyPSA.

linopy's list of solvers is closed, so `Model.solve` and `Model.compute_infeasibilities` are
wrapped. Calls for other solvers pass through.
"""

import sys
import warnings
from dataclasses import dataclass
from functools import wraps
from inspect import signature
from typing import Any
from weakref import WeakKeyDictionary

import linopy
import numpy as np
from linopy.constants import Result, Solution, Status

from pipm import result, solver
from pipm.arrays import Indices
from pipm.conflict.search import find_conflict
from pipm.errors import InputError, InputWarning
from pipm.interfaces.logs import log_sent_to
from pipm.problem import Problem

NAME = "pipm"
CONFLICT_OPTIONS = {"time_limit", "tol", "threads"}
SANITIZERS = {"sanitize_zeros", "sanitize_infinities"}
CONDITIONS = {
    result.Status.INTERRUPTED: "user_interrupt",
    result.Status.NUMERICAL_ERROR: "internal_solver_error",
}
_linopy_solve, _linopy_infeasibilities = linopy.Model.solve, linopy.Model.compute_infeasibilities


@dataclass(frozen=True)
class Infeasible:
    """A model as it was solved, whatever has been done to it since."""

    problem: Problem
    labels: Indices
    options: dict[str, Any]


# The models that pipm solved last. A linopy model has no room for attributes of others.
_solved: WeakKeyDictionary[Any, Infeasible | None] = WeakKeyDictionary()


def solve(
    model: Any, *, sanitize_zeros: bool = True, sanitize_infinities: bool = True, **options: Any
) -> tuple[str, str]:
    """Loads values and duals into `model`, and returns its status and termination condition.

    The flags are those of `Model.solve`, and `options` those of `pipm.solve`.
    """
    _require_continuous(model)
    if sanitize_zeros:
        model.constraints.sanitize_zeros()
    if sanitize_infinities:
        model.constraints.sanitize_infinities()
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
    _solved[model] = None
    if answer.status == result.Status.INFEASIBLE:
        shared = {name: options[name] for name in options.keys() & CONFLICT_OPTIONS}
        _solved[model] = Infeasible(problem, matrices.clabels, shared)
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
        _solved.pop(model, None)
        return _linopy_solve(model, *arguments, **keywords)
    for name in ("warmstart_fn", "basis_fn"):
        if given.get(name):
            warnings.warn(f"pipm ignores {name}", InputWarning, stacklevel=2)
    options = given.get("solver_options", {})
    options |= {name: given[name] for name in given.keys() & SANITIZERS}
    shown = [options.pop(name, False) for name in ("log_to_console", "verbose")]
    with log_sent_to([sys.stdout] if any(shown) else [], given.get("log_fn")) as verbose:
        return solve(model, verbose=verbose, **options)


@wraps(_linopy_infeasibilities)
def _compute_infeasibilities(model: Any) -> list[int]:
    if model not in _solved or model.solver is not None:
        return _linopy_infeasibilities(model)
    if (last := _solved[model]) is None:
        raise InputError(f"the last solve ended as {model.termination_condition}, not infeasible")
    conflict = find_conflict(last.problem, **last.options)
    if conflict is None:
        return []
    if not conflict.minimal:
        warnings.warn(
            "these constraints are not shown to be irreducible", InputWarning, stacklevel=2
        )
    return sorted(last.labels[conflict.rows != 0].tolist())


linopy.Model.solve, linopy.Model.compute_infeasibilities = _solve_by_name, _compute_infeasibilities
