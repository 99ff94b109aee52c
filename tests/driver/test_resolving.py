"""Warm starts and `pipm.Solver`."""

import copy
import pickle
import re

import numpy as np
import pytest
import scipy.sparse as sp
from generators import GENERAL_METHODS, known_optimum

import pipm
from pipm.linalg import serial
from pipm.problem import changed
from pipm.transform import residue, standard_form


@pytest.fixture
def analyses(monkeypatch):
    calls, analyse = [], serial.analyse_saddle
    monkeypatch.setattr(serial, "analyse_saddle", lambda *args: calls.append(1) or analyse(*args))
    return calls


def boxed(seed, quadratic="coupled", maximize=False):
    """Bounded whatever its costs."""
    problem = known_optimum(seed, 40, 90, quadratic, maximize).problem
    return changed(problem, lower=problem.lower.clip(-20), upper=problem.upper.clip(max=20))


@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("quadratic", [None, "coupled"])
def test_a_warm_start_saves_iterations(quadratic, maximize, presolve):
    problem = boxed(1, quadratic, maximize)
    near = changed(problem, c=problem.c * np.random.default_rng(0).uniform(0.999, 1.001, 90))
    cold = pipm.solve(near, presolve=presolve)
    warm = pipm.solve(near, presolve=presolve, warm_start=pipm.solve(problem))
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7)
    assert warm.iterations < cold.iterations


def test_an_interrupted_run_goes_on():
    problem = boxed(2)
    whole, part = pipm.solve(problem), pipm.solve(problem, max_iterations=6)
    rest = pipm.solve(problem, warm_start=part)
    assert rest.objective == pytest.approx(whole.objective, rel=1e-7)
    assert rest.iterations < whole.iterations


@pytest.mark.parametrize("method", GENERAL_METHODS)
@pytest.mark.parametrize("size", [0.0, -1.0, 1e12, 1e300])
def test_a_start_that_is_not_interior_is_repaired(method, size):
    known = known_optimum(3)
    start = (known.x + size, known.y, -known.z) if size else (known.x, None, None)
    result = pipm.solve(known.problem, method, tol=1e-6, warm_start=start)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(known.objective, rel=1e-5)


def test_a_solver_analyses_once_for_all_new_values(analyses):
    problem = boxed(4)
    updates = [
        {},
        {"c": 1.1 * problem.c, "offset": 2.0},
        {"row_lower": 1.001 * problem.row_lower, "row_upper": 1.001 * problem.row_upper},
        {"A": 1.001 * problem.A.data},
        {"Q": 3 * problem.Q},
        {"c": 1e6 * problem.c},
    ]
    solver, seen = pipm.Solver(problem), []
    for update in updates:
        solver.update(**update)
        seen.append((solver.problem, solver.solve()))
    assert len(analyses) == 1
    for current, result in seen:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(pipm.solve(current).objective, rel=1e-7)


def test_a_solver_follows_a_change_of_structure():
    solver = pipm.Solver(pipm.Problem([-3, -2], [[1, 1]], row_upper=4, upper=3))
    assert solver.solve().objective == pytest.approx(-11)
    solver.update(lower=[1, 0], upper=[1, 3])
    assert solver.solve().objective == pytest.approx(-9)
    solver.update(row_lower=5, row_upper=5)
    assert solver.solve().status == "infeasible"
    solver.update(A=[[0, 2]])
    assert solver.solve().objective == pytest.approx(-8)


def test_a_refused_update_changes_nothing():
    solver = pipm.Solver(pipm.Problem([-1], Q=[[1]]))
    assert solver.solve().objective == pytest.approx(-0.5)
    with pytest.raises(pipm.InputError):
        solver.update(offset=1.0, c=[np.nan])
    assert solver.solve().objective == pytest.approx(-0.5)
    solver.update(Q=[[-1]])
    with pytest.raises(pipm.InputError, match="convex"):
        solver.solve()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copied_solver_keeps_its_problem_options_and_start(duplicate):
    solver = pipm.Solver(boxed(5), tol=1e-6)
    solver.update(offset=3.0)
    first = solver.solve()
    other = duplicate(solver)
    again, copied = solver.solve(), other.solve()
    assert copied.iterations == again.iterations < first.iterations
    assert copied.objective == pytest.approx(again.objective, rel=1e-12)
    other.update(offset=0.0)
    assert solver.problem.offset == 3.0


def test_a_solver_keeps_presolve_while_the_reductions_last(analyses, capsys):
    problem = boxed(6, None)
    A = sp.vstack([problem.A] * 3)  # presolve removes the copies of each row
    lower, upper = np.tile(problem.row_lower, 3), np.tile(problem.row_upper, 3)
    solver = pipm.Solver(pipm.Problem(problem.c, A, lower, upper, -20, 20), verbose=True)

    def rows_after(**changes):
        solver.update(**changes)
        result = solver.solve()
        assert result.status == "optimal" and pipm.verify(solver.problem, result)
        return int(re.search(r"Presolved: (\d+) rows", capsys.readouterr().out)[1])

    assert rows_after() == rows_after(c=1.01 * problem.c) <= 40 and len(analyses) == 1
    freed = np.arange(120) % 40 < 10
    lower, upper = np.where(freed, -np.inf, lower), np.where(freed, np.inf, upper)
    assert rows_after(row_lower=lower, row_upper=upper) == rows_after(c=problem.c) == 120
    assert len(analyses) == 2


def test_a_solver_cleans_and_scales_a_matrix_with_residue_once(monkeypatch):
    A = np.array([[1, 1, 1e-17], [1, -1, 1], [2, 1, 3]])
    solver = pipm.Solver(pipm.Problem([1, 2, 3], A, row_lower=[1, 0, 1]), presolve=False)
    solver.solve()
    monkeypatch.setattr(standard_form, "scales", None)
    monkeypatch.setattr(residue, "scales", None)
    solver.update(row_lower=[2, 0, 1])
    assert solver.solve().objective == pytest.approx(2)
