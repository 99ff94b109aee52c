import os
import shutil

import numpy as np
import pytest

import pipm

pulp = pytest.importorskip("pulp")
pytestmark = pytest.mark.filterwarnings("ignore:.*PULP_CBC_CMD:DeprecationWarning")
IS_PULP_4 = hasattr(pulp, "LpSolveStatus")


def status(outcome):
    return outcome.status.name if IS_PULP_4 else pulp.LpStatus[outcome]


def cbc():
    """PuLP 4 no longer brings it along."""
    if IS_PULP_4 and not shutil.which("cbc"):
        pytest.skip("needs cbc")
    return (pulp.COIN_CMD if IS_PULP_4 else pulp.PULP_CBC_CMD)(msg=False)


def solver(**options):
    return pipm.interfaces.pulp.PIPM(msg=False, **options)


def model(sense=pulp.LpMinimize):
    lp = pulp.LpProblem("plan", sense)
    a, b, c, d = (lp.add_variable(name, 0, 6) for name in "abcd")
    free = lp.add_variable("free")
    lp += sense * (-3 * a - 2 * b + 4 * c + 5 * d + 0.1 * free + 11)
    lp += a + 2 * b + 1 <= 9, "most"
    lp += c + d >= 1.5
    lp += free == a - c - 7, "equal"
    lp += a + c >= 1, "loose_below"
    lp += b + d <= 20, "loose_above"
    return lp


def numbers(lp):
    columns = [(variable.varValue, variable.dj) for variable in lp.variables()]
    rows = [(constraint.pi, constraint.slack) for constraint in lp.constraints()]
    return np.hstack([lp.objective.value(), *columns, *rows])


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
def test_solutions_duals_and_slacks_match_cbc(sense):
    ours, theirs = model(sense), model(sense)
    assert status(ours.solve(solver())) == "Optimal"
    theirs.solve(cbc())
    np.testing.assert_allclose(numbers(ours), numbers(theirs), atol=1e-5)


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
def test_duals_price_the_columns(sense):
    lp = model(sense)
    lp.solve(solver())
    assert lp.objective.value() == pytest.approx(sense * -3.25)
    for variable in lp.variables():
        price = sum(row.pi * row.get(variable, 0) for row in lp.constraints())
        assert price + variable.dj == pytest.approx(lp.objective[variable])
    assert [row.slack for row in lp.constraints()] == pytest.approx([0, 0, 0, -6.5, 19])


@pytest.mark.skipif(not IS_PULP_4, reason="PuLP 3 has no statistics")
def test_statistics_and_a_second_solve():
    lp = model()
    first = lp.solve(solver())
    assert (first.solver, first.has_solution) == ("PIPM", True) and first.time > 0
    lp.variables()[0].upBound = 5
    assert lp.resolve().objective == lp.objective.value() > first.objective


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_log_on_a_full_disk_does_not_end_the_solve():
    assert status(model().solve(solver(logPath="/dev/full"))) == "Optimal"


def test_an_infeasible_model_loses_its_old_values():
    lp, ours = model(), solver()
    lp.solve(ours)
    lp += lp.variables()[0] >= 7, "too_much"
    assert status(lp.solve(ours)) == "Infeasible"
    assert "too_much" in ours.result.message and lp.variables()[0].varValue is None
    assert lp.constraints()[0].pi is None or np.isnan(lp.constraints()[0].pi)


def test_unbounded_and_stopped():
    lp = model()
    lp.objective += lp.add_variable("loose")
    assert status(lp.solve(solver())) == "Unbounded"
    stopping = solver(max_iterations=1, presolve=False).copy()
    assert status(model().solve(stopping)) == ("IterationLimit" if IS_PULP_4 else "Not Solved")


def test_no_objective():
    lp = model()
    lp.objective = None
    assert status(lp.solve(solver())) == "Optimal"
    assert lp.valid(1e-6)


def test_integers_are_refused_unless_relaxed():
    lp = model()
    lp.variables()[2].cat = pulp.LpInteger
    with pytest.raises(pulp.PulpSolverError, match="mip=False"):
        lp.solve(solver())
    lp.solve(solver(mip=False))
    assert lp.variables()[2].varValue == pytest.approx(1.5)


def test_the_solver_survives_dictionaries_and_json(tmp_path):
    ours = solver(timeLimit=9, tol=1e-6, gapRel=0.1, options=["idle"])
    ours.toJson(path := tmp_path / "solver.json")
    for again in (pulp.getSolverFromDict(ours.toDict()), pulp.getSolverFromJson(path), ours.copy()):
        assert type(again) is type(ours) and again.toDict() == ours.toDict()
        assert status(model().solve(again)) == "Optimal"
    assert "PIPM" in pulp.listSolvers(onlyAvailable=True)


def test_a_log_file_and_a_warm_start(tmp_path, capsys):
    lp, path = model(), tmp_path / "log"
    lp.solve(solver(logPath=path))
    assert "optimal" in path.read_text() and not capsys.readouterr().out
    optimum = lp.objective.value()
    lp.solve(solver(warmStart=True))
    assert lp.objective.value() == pytest.approx(optimum)


def test_repeated_names_and_fixed_integers():
    lp = pulp.LpProblem("twins")
    first, second = lp.add_variable("x", 1, 2), lp.add_variable("x", 3, 4)
    count = lp.add_variable("count", 5, 5, pulp.LpInteger)
    lp += first - second + count
    lp.solve(solver())
    assert (first.varValue, second.varValue, count.varValue) == (1, 4, 5)
    count.bounds(5.5, 5.5)
    with pytest.raises(pulp.PulpSolverError, match="integer"):
        lp.solve(solver())


def test_bad_input_is_a_solver_error():
    with pytest.raises(pulp.PulpSolverError, match="tol must be") as error:
        model().solve(solver(tol=-1))
    assert isinstance(error.value, pipm.InputError)
