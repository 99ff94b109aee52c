"""pipm as a Pyomo solver. Importing this module makes `SolverFactory("pipm")` work."""

import logging
import sys
from contextlib import suppress
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.environ import SolverFactory, maximize, minimize
from pyomo.opt import (
    OptSolver,
    Solution,
    SolutionStatus,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from pipm.interfaces.logs import log_sent_to
from pipm.interfaces.pyomo_model import DESCRIPTION, VERSION, Translation, is_kernel
from pipm.result import Result, Status
from pipm.runtime.atomic import FilePath
from pipm.solver import solve
from pipm.version import __version__

with suppress(ImportError):  # older releases of Pyomo lack parts of that interface
    import pipm.interfaces.pyomo_contrib  # noqa: F401 (it registers itself)

STATUSES = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.ITERATION_LIMIT: (SolverStatus.aborted, TerminationCondition.maxIterations),
    Status.TIME_LIMIT: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Status.INTERRUPTED: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.NUMERICAL_ERROR: (SolverStatus.error, TerminationCondition.solverFailure),
}
# These steer the processes of Pyomo's other solvers and the files written for them, and mean
# nothing here.
IGNORED_KEYWORDS = (
    "allow_quadratic_constraint",
    "allow_quadratic_objective",
    "column_order",
    "executable",
    "export_defined_variables",
    "export_nonlinear_variables",
    "file_determinism",
    "force_objective_constant",
    "include_all_variable_bounds",
    "io_options",
    "keepfiles",
    "labeler",
    "linear_presolve",
    "manage_env",
    "output_fixed_variable_bounds",
    "output_fixed_variables",
    "priorities",
    "priorities_file",
    "report_timing",
    "row_order",
    "save_results",
    "scale_model",
    "show_section_timing",
    "skip_objective_sense",
    "skip_trivial_constraints",
    "solnfile",
    "solver_io",
    "suffixes",
    "symbolic_solver_labels",
    "tmpdir",
    "use_signal_handling",
    "validate",
    "warmstart_file",
    "writer_config",
)


@SolverFactory.register("pipm", doc=DESCRIPTION)
class PIPM(OptSolver):
    """`options` holds options of `pipm.solve`. After a solve, `result` is pipm's own Result."""

    name = "pipm"

    def __init__(self, options: dict[str, Any] | None = None, **keywords: Any) -> None:
        super().__init__(type="pipm", doc=DESCRIPTION)
        self.options.update(keywords.pop("solver_options", None) or {})
        self.options.update(_without_ignored(keywords) | dict(options or {}))
        self._capabilities = Bunch(linear=True, quadratic_objective=True, quadratic_constraint=True)
        self.result: Result | None = None

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        warmstart: bool = False,
        options: dict[str, Any] | None = None,
        options_string: str = "",
        solver_options: dict[str, Any] | None = None,
        raise_exception_on_nonoptimal_result: bool = False,
        logfile: FilePath | None = None,
        **keywords: Any,
    ) -> SolverResults:
        """Solves `model`; loads values, and fills its `dual`, `rc` and `slack` suffixes."""
        translation = Translation(model)
        settings = {**self.options, **(solver_options or {}), **(options or {})}
        settings |= _without_ignored(keywords) | self._options_string_to_dict(options_string)
        if timelimit is not None:
            settings["time_limit"] = timelimit
        if warmstart:
            values = [variable.value or 0.0 for variable in translation.variables]
            settings["warm_start"] = (values or [0.0], None, None)
        with log_sent_to([sys.stdout] if settings.pop("verbose", tee) else [], logfile) as verbose:
            self.result = solve(translation.problem, verbose=verbose, **settings)
        if raise_exception_on_nonoptimal_result and self.result.status != Status.OPTIMAL:
            raise RuntimeError(f"pipm ended as {self.result.status}: {self.result.message}")
        results = _results(translation, self.result)
        if results.solver.status in (SolverStatus.ok, SolverStatus.aborted):
            _attach_solution(results, translation, self.result)
        if load_solutions:
            _load(model, results)
        return results


def _load(model: Any, results: SolverResults) -> None:
    if not is_kernel(model):
        if len(results.solution):
            model.model().solutions.load_from(results)
            results.solution.clear()
    elif len(results.solution):
        model.load_solution(results.solution(0))
    else:  # in the words and the place that users of Pyomo's own solvers know
        reason = results.solver.termination_message
        logging.getLogger("pyomo.solvers").error("No solution is available: %s", reason)


def _without_ignored(keywords: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keywords.items() if key not in IGNORED_KEYWORDS}


def _results(translation: Translation, result: Result) -> SolverResults:
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.name = f"pipm {__version__}"
    solver.status, solver.termination_condition = STATUSES[result.status]
    solver.message = solver.termination_message = result.message
    solver.time = solver.wallclock_time = result.solve_time
    solver.return_code = solver.error_rc = 0  # of the process, for other solvers
    solver.iterations = result.iterations
    problem.sense = maximize if translation.problem.maximize else minimize
    problem.number_of_objectives = int(translation.objective is not None)
    problem.number_of_constraints = len(translation.constraints)
    problem.number_of_variables = len(translation.variables)
    problem.number_of_nonzeros = translation.problem.A.nnz
    if result.status == Status.OPTIMAL:
        problem.lower_bound = problem.upper_bound = result.objective
    return results


def _attach_solution(results: SolverResults, translation: Translation, result: Result) -> None:
    solution, symbols = Solution(), SymbolMap()
    optimal = result.status == Status.OPTIMAL
    solution.status = SolutionStatus.optimal if optimal else SolutionStatus.stoppedByLimit
    for j, variable in enumerate(translation.variables):
        symbols.addSymbol(variable, f"x{j}")
        solution.variable[f"x{j}"] = {"Value": float(result.x[j]), "Rc": float(result.z[j])}
    slacks = translation.slacks(result.x).tolist()
    for i, constraint in enumerate(translation.constraints):
        if constraint.has_lb() or constraint.has_ub():
            symbols.addSymbol(constraint, f"c{i}")
        else:  # Pyomo gives a free row no symbol, but an alias still brings it a dual
            symbols.aliases[f"c{i}"] = constraint
        solution.constraint[f"c{i}"] = {"Dual": float(result.y[i]), "Slack": slacks[i]}
    solution._cuid = False  # the keys are symbols, not component identifiers
    solution.symbol_map = symbols  # where a kernel model looks for it
    results.solution.insert(solution)
    results._smap = symbols
