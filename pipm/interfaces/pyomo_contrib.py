"""pipm in the factory of `pyomo.contrib.solver`, Pyomo's newer interface to solvers."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from time import perf_counter
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import (
    IncompatibleModelError,
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoReducedCostsError,
    NoSolutionError,
)
from pyomo.core.staleflag import StaleFlagManager

from pipm.errors import InputError
from pipm.interfaces.logs import log_sent_to
from pipm.interfaces.pyomo_model import DESCRIPTION, VERSION, Translation
from pipm.result import Result, Status
from pipm.solver import solve

CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.NUMERICAL_ERROR: TerminationCondition.error,
}


class IncompatibleModel(InputError, IncompatibleModelError):
    """A model that pipm refuses, as the exception that users of this interface catch."""


@SolverFactory.register("pipm", legacy_name="pipm_v2", doc=DESCRIPTION)
class Pipm(SolverBase):
    """`solver_options` holds options of `pipm.solve`. An LP gets a vertex unless they say no."""

    CONFIG = SolverConfig()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **keywords: Any) -> Results:
        """`extra_info.result` of the answer is pipm's own Result."""
        results, started = Results(), perf_counter()
        results.timing_info.start_timestamp = datetime.now(UTC)
        config = self.config(value=keywords, preserve_implicit=True)
        timer = results.timing_info.timer = config.timer or HierarchicalTimer()
        StaleFlagManager.mark_all_as_stale()
        with _timed(timer, "translate"):
            try:
                translation = Translation(model)
            except InputError as error:
                raise IncompatibleModel(str(error)) from None
        options = {"time_limit": config.time_limit, "threads": config.threads or None}
        options |= {"verbose": True, "crossover": translation.is_linear}
        with _timed(timer, "solve"), log_sent_to([log := io.StringIO(), *config.tee]):
            result = solve(translation.problem, **(options | config.solver_options.value()))
        _describe(results, translation, result)
        results.solver_name, results.solver_version = self.name, VERSION
        results.solver_config, results.solver_log = config, log.getvalue()
        has_point = results.solution_status != SolutionStatus.noSolution
        results.solution_loader = Loader(model, translation, result if has_point else None)
        if config.raise_exception_on_nonoptimal_result and result.status != Status.OPTIMAL:
            raise _explained(NoOptimalSolutionError, result)
        if config.load_solutions:
            if not has_point:
                raise _explained(NoFeasibleSolutionError, result)
            results.solution_loader.load_solution()
        results.timing_info.wall_time = perf_counter() - started
        return results


@contextmanager
def _timed(timer: Any, step: str) -> Iterator[None]:
    timer.start(step)
    try:
        yield
    finally:
        timer.stop(step)


def _describe(results: Results, translation: Translation, result: Result) -> None:
    results.termination_condition = CONDITIONS[result.status]
    results.extra_info.iteration_count = result.iterations
    results.extra_info.result = result
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return
    optimal = result.status == Status.OPTIMAL
    results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.unknown
    if optimal and translation.objective is not None:
        results.incumbent_objective = results.objective_bound = result.objective


def _explained(kind: Any, result: Result) -> Exception:
    return kind(f"pipm ended as {result.status}: {result.message}. {kind.default_message}")


class Loader(SolutionLoader):
    """The values, duals and reduced costs of one solve; later solves do not change them."""

    def __init__(self, model: Any, translation: Translation, result: Result | None) -> None:
        self._pyomo_model, self._translation, self._result = model, translation, result

    def get_number_of_solutions(self) -> int:
        return int(self._result is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._result is None:
            raise NoSolutionError()
        values = self._translation.by_variable(self._result.x)
        if vars_to_load is None:
            return values
        # A variable that is fixed, or in no constraint, keeps its value.
        return ComponentMap((v, values.get(v, v.value)) for v in vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._result is None:
            raise NoReducedCostsError()
        costs = self._translation.by_variable(self._result.z)
        if vars_to_load is None:
            return costs
        return ComponentMap((v, costs[v]) for v in vars_to_load if v in costs)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._result is None:
            raise NoDualsError()
        duals = dict(zip(self._translation.constraints, self._result.y.tolist(), strict=True))
        return duals if cons_to_load is None else {row: duals[row] for row in cons_to_load}
