"""pipm as a Pyomo solver. Importing this module makes `SolverFactory("pipm")` work."""

from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.environ import SolverFactory, maximize, minimize
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pipm.interfaces.pyomo_model import Translation
from pipm.result import Result, Status
from pipm.solver import solve
from pipm.version import __version__

STATUSES = {
    Status.OPTIMAL: (SolverStatus.ok, TerminationCondition.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, TerminationCondition.infeasible),
    Status.UNBOUNDED: (SolverStatus.warning, TerminationCondition.unbounded),
    Status.ITERATION_LIMIT: (SolverStatus.aborted, TerminationCondition.maxIterations),
    Status.TIME_LIMIT: (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    Status.INTERRUPTED: (SolverStatus.aborted, TerminationCondition.userInterrupt),
    Status.NUMERICAL_ERROR: (SolverStatus.error, TerminationCondition.solverFailure),
}
# These steer the files and processes of Pyomo's other solvers, and mean nothing here.
IGNORED_KEYWORDS = (
    "keepfiles",
    "logfile",
    "report_timing",
    "solnfile",
    "solver_io",
    "suffixes",
    "symbolic_solver_labels",
)


@SolverFactory.register(
    "pipm", doc="The pipm interior point solver for LP, convex QP, QCQP and SOCP"
)
class PIPM:
    """`options` holds options of `pipm.solve`. After a solve, `result` is pipm's own Result."""

    name = "pipm"

    def __init__(self, options: dict[str, Any] | None = None, **keywords: Any) -> None:
        self.options = Bunch(**(_without_ignored(keywords) | dict(options or {})))
        self.result: Result | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Nothing is held open."""

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        warmstart: bool = False,
        options: dict[str, Any] | None = None,
        **keywords: Any,
    ) -> SolverResults:
        """Solves `model`; loads values, and duals into its `dual` and `rc` suffixes."""
        translation = Translation(model)
        settings = {"verbose": tee, **self.options, **(options or {}), **_without_ignored(keywords)}
        if timelimit is not None:
            settings["time_limit"] = timelimit
        if warmstart:
            values = [variable.value or 0.0 for variable in translation.variables]
            settings["warm_start"] = (values, None, None)
        self.result = solve(translation.problem, **settings)
        results = _results(translation, self.result)
        if results.solver.status in (SolverStatus.ok, SolverStatus.aborted):
            _attach_solution(results, translation, self.result)
            if load_solutions:
                model.model().solutions.load_from(results)
                results.solution.clear()
        return results


def _without_ignored(keywords: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keywords.items() if key not in IGNORED_KEYWORDS}


def _results(translation: Translation, result: Result) -> SolverResults:
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.name = f"pipm {__version__}"
    solver.status, solver.termination_condition = STATUSES[result.status]
    solver.termination_message = result.message
    solver.wallclock_time = result.solve_time
    solver.iterations = result.iterations
    problem.sense = maximize if translation.problem.maximize else minimize
    problem.number_of_constraints, problem.number_of_variables = translation.problem.A.shape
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
    for i, constraint in enumerate(translation.constraints):
        symbols.addSymbol(constraint, f"c{i}")
        solution.constraint[f"c{i}"] = {"Dual": float(result.y[i])}
    solution._cuid = False  # the keys are symbols, not component identifiers
    results.solution.insert(solution)
    results._smap = symbols
