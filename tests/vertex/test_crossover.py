"""`crossover=True` gives an optimal basic solution of the problem as given, or says why not."""

import pickle

import hard_models
import numpy as np
import pytest
import rough_models
from generators import known_optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from retuning import retune
from vertex_checks import assert_vertex, assignment, closure

import pipm
from pipm.driver import vertex
from pipm.vertex import pivoting, pushing


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.integers(0, 25), st.integers(1, 30), st.booleans(), st.booleans())
def test_generated_lps(seed, rows, columns, presolve, maximize):
    known = known_optimum(seed, rows, columns, maximize=maximize)
    result = pipm.solve(known.problem, presolve=presolve, crossover=True)
    assert_vertex(known.problem, result)
    assert result.objective == pytest.approx(known.objective, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("method", ["direct", "sparsified", "basis"])
@pytest.mark.parametrize("tol", [1e-2, 1e-8, 1e-11])
def test_an_assignment_is_a_permutation_at_any_tolerance(method, tol):
    problem = assignment(25)
    result = pipm.solve(problem, method, tol, crossover=True)
    assert_vertex(problem, result)
    assert set(result.x) == {0, 1} and result.objective == 0
    assert result.pivots > 0 and result.timings["crossover"] > 0


def test_it_is_off_by_default():
    result = pipm.solve(assignment(6))
    assert result.basis is None and ((result.x > 0.01) & (result.x < 0.99)).any()


def test_hard_models():
    cases = [hard_models.case(number) for number in range(0, 400, 2)]
    lps = [(problem, objective) for _, problem, _, objective in cases if not problem.Q.nnz]
    assert len(lps) > 50
    for k, (problem, objective) in enumerate(lps):
        result = pipm.solve(problem, presolve=k % 3 > 0, crossover=True)
        assert_vertex(problem, result)
        assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("kind", rough_models.KINDS)
def test_rough_models(kind):
    problems = [rough_models.case(kind, seed)[0] for seed in range(24)]
    results = [(p, pipm.solve(p, crossover=True)) for p in problems if not p.Q.nnz]
    optima = [(problem, result) for problem, result in results if result.status == "optimal"]
    assert len(optima) >= 4
    for problem, result in optima:
        assert_vertex(problem, result)


def test_totals_that_differ_below_the_tolerance():
    square = assignment(8)
    sides = np.r_[1 + 2e-9, np.ones(15)]
    problem = pipm.Problem(square.c, square.A, sides, sides)
    assert_vertex(problem, pipm.solve(problem, crossover=True))


def test_a_free_column_in_no_row_rests_at_zero():
    problem = pipm.Problem([0, 1], [[0, 1]], 2, lower=[-np.inf, 0])
    for presolve in (True, False):
        result = pipm.solve(problem, presolve=presolve, crossover=True)
        assert (result.basis.columns.tolist(), result.basis.rows.tolist()) == ([2, 0], [-1])


@pytest.mark.parametrize(
    "problem", [assignment(30), closure(40, 600), known_optimum(1, 60, 150)[0]]
)
def test_dense_pushes_leave_nothing_to_the_simplex_method(monkeypatch, capsys, problem):
    runs, push_densely = [], pushing.push_densely
    monkeypatch.setattr(pushing, "_dense_run", lambda *_: 40)
    monkeypatch.setattr(pushing, "push_densely", lambda *a: runs.append(push_densely(*a)))
    retune(monkeypatch, pushing, "VERTEX", steps_between_reports=1)
    assert_vertex(problem, pipm.solve(problem, presolve=False, crossover=True, verbose=True))
    assert runs and "simplex" not in capsys.readouterr().out


def test_dual_pushes_on_fewer_rows(monkeypatch, capsys):
    problem, sizes = closure(40, 600), []
    smaller = pushing.ScaledLP.tableau_of_rows
    monkeypatch.setattr(
        pushing.ScaledLP, "tableau_of_rows", lambda lp, v: sizes.append(len(v)) or smaller(lp, v)
    )
    retune(monkeypatch, pushing, "VERTEX", least_batch=50)
    assert_vertex(problem, pipm.solve(problem, presolve=False, crossover=True, verbose=True))
    assert len(sizes) > 5 and max(sizes) <= 130
    log = capsys.readouterr().out
    assert "crossover: dual pushes" in log and "simplex" not in log


@pytest.mark.parametrize("reason", ["was interrupted", "reached the time limit"])
def test_a_stopped_crossover_leaves_the_interior_optimum(monkeypatch, reason):
    def stop(log, *_):
        deadline = log.context.engine.deadline
        deadline.interrupt() if "interrupted" in reason else deadline.restart(0)

    monkeypatch.setattr(vertex.ProgressLog, "report", stop)
    problem = assignment(10)
    result = pipm.solve(problem, crossover=True)
    assert result.status == "optimal" and result.basis is None
    assert f"the crossover {reason}" in result.message
    assert result.x.tolist() == pipm.solve(problem).x.tolist()


def test_a_failed_crossover_says_so(monkeypatch):
    retune(monkeypatch, pivoting, "VERTEX", most_turns=0)
    result = pipm.solve(assignment(5), crossover=True)
    assert result.status == "optimal" and result.basis is None and "failed" in result.message


def test_other_statuses_have_no_basis():
    infeasible, unbounded = pipm.Problem([1], [[1]], 2, upper=1), pipm.Problem([-1], [[1]], 2)
    for problem, status in ((infeasible, "infeasible"), (unbounded, "unbounded")):
        result = pipm.solve(problem, crossover=True)
        assert (result.status, result.basis) == (status, None)


def test_refusals():
    with pytest.raises(pipm.InputError, match="needs an LP"):
        pipm.solve(pipm.Problem([1], Q=[[1]]), crossover=True)
    with pytest.raises(pipm.InputError, match="True or False"):
        pipm.solve(pipm.Problem([1]), crossover="off")


def test_a_solver_crosses_over_each_time_and_the_result_pickles():
    solver = pipm.Solver(assignment(8), crossover=True)
    for seed in range(3):
        solver.update(c=assignment(8, seed).c)
        assert_vertex(solver.problem, pickle.loads(pickle.dumps(solver.solve())))


def test_linprog_gives_a_vertex_unless_told_not_to():
    arguments = {"c": [-1, -1], "A_ub": [[1, 1]], "b_ub": [2]}
    assert sorted(pipm.linprog(**arguments).x) == [0, 2]
    inside = pipm.linprog(**arguments, options={"crossover": False, "presolve": False})
    assert inside.x == pytest.approx([1, 1]) and inside.crossover_nit == 0


@pytest.mark.corpus
@pytest.mark.parametrize("name", ["degen3", "greenbea", "pilot87", "qap8", "cycle", "scsd6"])
def test_netlib(corpus, name):
    problem = pipm.read(next((corpus / "netlib").glob(f"{name}.mps*")))
    assert_vertex(problem, pipm.solve(problem, crossover=True))
