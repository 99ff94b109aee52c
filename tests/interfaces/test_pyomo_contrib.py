import io

import pytest

import pipm

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("pipm.interfaces.pyomo_contrib", exc_type=ImportError)
factory = pytest.importorskip("pyomo.contrib.solver.common.factory")
errors = pytest.importorskip("pyomo.contrib.solver.common.util")
LENIENT = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 3))
    m.profit = pyo.Objective(expr=m.x[1] + 2 * m.x[2], sense=pyo.maximize)
    m.hours = pyo.Constraint(expr=m.x[1] + m.x[2] <= 4)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def solve(m, **keywords):
    return factory.SolverFactory("pipm").solve(m, **keywords)


def test_values_duals_and_the_log(capsys):
    results = solve(m := model(), tee=(log := io.StringIO()), solver_options={"tol": 1e-6})
    assert (m.x[1].value, m.x[2].value, m.dual[m.hours]) == (1, 3, 1)
    assert results.incumbent_objective == results.objective_bound == 7
    assert results.solution_loader.get_reduced_costs([m.x[2]])[m.x[2]] == 1
    assert "tolerance 1e-06" in log.getvalue() == results.solver_log
    assert not capsys.readouterr().out


def test_the_classic_factory_keeps_its_own_solver_and_has_this_one_too():
    assert type(pyo.SolverFactory("pipm")) is pipm.interfaces.pyomo.PIPM
    assert pyo.SolverFactory("pipm_v2").solve(model()).problem.upper_bound == 7


def test_what_is_not_optimal_raises_unless_told_otherwise():
    m = model()
    stopped = solve(m, solver_options={"max_iterations": 1, "presolve": False}, **LENIENT)
    assert stopped.termination_condition.name == "iterationLimit"
    assert stopped.incumbent_objective is None and len(stopped.solution_loader.get_vars()) == 2
    m.too_much = pyo.Constraint(expr=m.x[1] >= 5)
    with pytest.raises(errors.NoOptimalSolutionError, match="too_much"):
        solve(m)
    with pytest.raises(errors.NoFeasibleSolutionError):
        solve(m, raise_exception_on_nonoptimal_result=False)
    with pytest.raises(errors.NoDualsError):
        solve(m, **LENIENT).solution_loader.get_duals()
    m.x[1].domain = pyo.Integers
    with pytest.raises(errors.IncompatibleModelError, match="integer"):
        solve(m)
