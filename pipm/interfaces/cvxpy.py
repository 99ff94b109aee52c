"""pipm as a CVXPY solver. Importing this module makes `problem.solve(solver="PIPM")` work."""

from typing import Any, ClassVar

import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import SOC
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from pipm.arrays import Vector
from pipm.cones import Cones
from pipm.errors import InputError, InputTypeError
from pipm.interfaces.blocks import Block, stacked
from pipm.result import Result, Status
from pipm.solver import solve
from pipm.version import __version__

STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.ITERATION_LIMIT: keys.USER_LIMIT,
    Status.TIME_LIMIT: keys.USER_LIMIT,
    Status.INTERRUPTED: keys.USER_LIMIT,
    Status.NUMERICAL_ERROR: keys.SOLVER_ERROR,
}
# CVXPY reads this option itself, but passes it on with the solver's own.
CVXPY_OPTIONS = ("use_quad_obj",)
# By a part of the name of CVXPY's class.
OTHER_CONES = {
    "ExpCone": "exponential cones, which exp, log, entr, kl_div and geometric programs need",
    "PowCone": "power cones",
    "PSD": "semidefinite cones, which matrix inequalities, eigenvalues and matrix norms need",
    "OpRelEntr": "semidefinite cones, which the operator relative entropy needs",
}


class Refusal(InputError, SolverError):
    """Data or an option's value that pipm refuses, as the exception that CVXPY's users catch."""


class PIPM(ConicSolver):
    """Solves LPs, QPs and SOCPs. `options` are those of `pipm.solve`.

    Options given to `problem.solve` override them, but CVXPY keeps the word `method` for itself.
    """

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC]

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.options = options

    # CVXPY keeps a compiled problem and its warm start while the solver compares equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, PIPM) and self.options == other.options

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "PIPM"

    def import_solver(self) -> None:
        """pipm is imported already."""

    def supports_quad_obj(self) -> bool:
        return True

    def can_solve(self, problem_form: Any) -> bool:
        """Raises instead of saying no, since CVXPY's own error would not say why."""
        if super().can_solve(problem_form):
            return True
        needed = " ".join(cone.__name__ for cone in problem_form.cones() if not _is_reduced(cone))
        lacking = [kind for part, kind in OTHER_CONES.items() if part in needed]
        lacking += ["integer variables"] * problem_form.is_mixed_integer()
        reason = f": pipm has no {', and no '.join(lacking)}" if lacking else ""
        raise Refusal(f"The solver PIPM cannot solve this problem{reason}.")

    def cite(self, data: Any) -> str:
        return f"@misc{{pipm, title = {{pipm}}, note = {{version {__version__}}}}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        options: dict[str, Any] = {"verbose": verbose} | self.options | solver_opts
        for name in CVXPY_OPTIONS:
            options.pop(name, None)
        try:
            return self._solve(
                data, warm_start, options, {} if solver_cache is None else solver_cache
            )
        except InputTypeError:  # CVXPY's own solvers raise TypeError for an unknown option too
            raise
        except InputError as error:
            raise Refusal(str(error)) from None

    def _solve(
        self, data: dict[str, Any], warm_start: bool, options: dict[str, Any], cache: dict[str, Any]
    ) -> Result:
        A, b, sizes = data[keys.A].tocsr(), data[keys.B], data[self.DIMS]  # b - Ax is in the cones
        equal, linear = sizes.zero, sizes.zero + sizes.nonneg
        problem = stacked(
            data[keys.C],
            equal=Block(A[:equal], b[:equal]),
            at_most=Block(A[equal:linear], b[equal:linear]),
            lower=data.get(keys.LOWER_BOUNDS),
            upper=data.get(keys.UPPER_BOUNDS),
            Q=data.get(keys.P),
            cones=Cones(-A[linear:], b[linear:], sizes.soc) if sizes.soc else None,
        )
        last = cache.pop(self.name(), None)
        shape = len(problem.c), linear, len(b) - linear
        if warm_start and last is not None and (len(last.x), len(last.y), len(last.w)) == shape:
            options["warm_start"] = last
        result = solve(problem, **options)
        if STATUSES[result.status] in keys.SOLUTION_PRESENT:
            cache[self.name()] = result
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Solution:
        status = STATUSES[solution.status]
        statistics = {
            keys.SOLVE_TIME: solution.solve_time,
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]

        def duals(y: Vector, w: Vector) -> dict[int, Any]:
            return get_dual_values(np.concatenate((-y, w)), extract_dual_value, constraints)

        if status in keys.SOLUTION_PRESENT:
            objective = solution.objective + inverse_data[keys.OFFSET]
            values = {inverse_data[self.VAR_ID]: solution.x.copy()}
            return Solution(status, objective, values, duals(solution.y, solution.w), statistics)
        failure = failure_solution(status, statistics)
        if status == keys.INFEASIBLE and solution.certificate is not None:
            failure.dual_vars = duals(*np.split(solution.certificate, [len(solution.y)]))
        return failure


def _is_reduced(cone: type) -> bool:
    """Whether CVXPY turns this cone into second-order ones, as for a rational power."""
    return cone.__name__.endswith("Approx")


def _register() -> None:
    """CVXPY has no call for this, but looks names up in these tables. pipm comes last in them."""
    solver = PIPM()
    defines.SOLVER_MAP_CONIC[solver.name()] = solver
    for names in (
        defines.CONIC_SOLVERS,
        defines.INSTALLED_SOLVERS,
        defines.INSTALLED_CONIC_SOLVERS,
    ):
        if solver.name() not in names:
            names.append(solver.name())


_register()
