"""`pipm.solve` against optima known by construction."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from generators import around, hessian, known_optimum, sparse_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from newton_systems import kkt_solver
from retuning import retune
from threadpoolctl import threadpool_info

import pipm
from pipm.driver.attempt import Attempt
from pipm.errors import TooCostly
from pipm.kkt.auto import candidates
from pipm.kkt.protocol import Accuracy, NewtonMatrix
from pipm.kkt.sparsified.tuning import SPARSIFIED
from pipm.linalg.factor import analysis

HESSIANS = [None, "diagonal", "coupled"]


def assert_solves(known, **options):
    problem = known.problem
    result = pipm.solve(problem, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(known.objective, rel=1e-7, abs=1e-7)
    stationarity = problem.c + problem.Q @ result.x - problem.A.T @ result.y - result.z
    np.testing.assert_allclose(stationarity, 0, atol=1e-6)
    activity = problem.A @ result.x
    np.testing.assert_allclose(
        activity.clip(problem.row_lower, problem.row_upper), activity, atol=1e-6
    )
    np.testing.assert_allclose(result.x.clip(problem.lower, problem.upper), result.x, atol=1e-6)
    return result


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.integers(0, 25),
    st.integers(1, 30),
    st.sampled_from(HESSIANS),
    st.booleans(),
    st.booleans(),
)
def test_every_kind_of_row_and_variable(seed, rows, columns, quadratic, maximize, presolve):
    assert_solves(known_optimum(seed, rows, columns, quadratic, maximize), presolve=presolve)


@pytest.mark.parametrize("maximize", [False, True])
def test_a_multiplier_is_the_rate_of_change_with_its_bound(maximize):
    sense = -1 if maximize else 1
    data = {"c": [-3 * sense, -2 * sense], "A": [[1, 1], [1, 3]], "upper": [3, np.inf]}
    at, moved = (
        pipm.solve(pipm.Problem(row_upper=[b, 9], maximize=maximize, **data)) for b in (4, 4.1)
    )
    np.testing.assert_allclose(at.x, [3, 1], atol=1e-7)
    np.testing.assert_allclose(at.y, [-2 * sense, 0], atol=1e-7)
    np.testing.assert_allclose(at.z, [-sense, 0], atol=1e-7)
    assert moved.objective - at.objective == pytest.approx(0.1 * at.y[0], abs=1e-6)


def test_a_problem_without_any_bound():
    problem = pipm.Problem([0, 0], [[1, 1]], 2, 2, lower=-np.inf, Q=[[2, 1], [1, 2]])
    result = pipm.solve(problem, presolve=False)
    np.testing.assert_allclose(result.x, [1, 1], atol=1e-7)
    np.testing.assert_allclose(result.y, [3], atol=1e-7)


@pytest.mark.parametrize("side", ["columns", "rows"])
def test_dense_lines_do_not_fill_the_factor(side):
    rng = np.random.default_rng(1)
    A = sp.hstack((sp.eye_array(600), sp.eye_array(600), rng.uniform(1, 2, (600, 3))))
    A = sp.csc_array(A if side == "columns" else A.T)
    known = around(rng, A, hessian(rng, A.shape[1], "diagonal"))
    assert assert_solves(known, method="direct", presolve=False).factor_nnz < 15_000


def test_multipliers_far_larger_than_the_data():
    """The nearest convex sequence to a concave one is a line; its multipliers grow as n^2."""
    n = 2000
    t = np.linspace(0, 1, n)
    target = np.sin(np.pi * t)
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    result = pipm.solve(pipm.Problem(-target, A, 0, lower=-np.inf, Q=sp.eye_array(n)))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-n * target.mean() ** 2 / 2, rel=1e-7)


def test_tiny_costs_on_large_variables_are_not_ignored():
    problem = pipm.Problem([1e-12, 2e-12], [[1, 1]], 1e12, 1e12)
    assert pipm.solve(problem, presolve=False).objective == pytest.approx(1, rel=1e-7)


def test_a_large_constant_does_not_hide_the_optimum():
    problem = pipm.Problem([1, 2], [[1, 1]], 1, 1, offset=1e15)
    np.testing.assert_allclose(pipm.solve(problem, presolve=False).x, [1, 0], atol=1e-7)


def test_a_qp_ends_with_equal_steps():
    """Unequal ones add to its dual residual."""
    history = assert_solves(known_optimum(3, 60, 100, "coupled")).history
    assert any(step.primal_step != step.dual_step for step in history)
    assert all(step.primal_step == step.dual_step for step in history[-2:])


@pytest.mark.corpus
def test_the_best_point_is_chosen_by_its_errors_beyond_rounding(corpus):
    result = pipm.solve(pipm.read(next((corpus / "qplib").glob("*9002*"))))
    assert (result.status, result.allowances) == ("optimal", ("rounding",))
    assert result.objective == pytest.approx(5698097498, rel=1e-7)


@pytest.mark.corpus
def test_the_residuals_of_crossings_do_not_outlast_the_gap(corpus):
    """Its multipliers are far larger than its objective."""
    result = pipm.solve(pipm.read(corpus / "mixed" / "neos-1601936.mps.xz", relax=True), threads=1)
    assert result.status == "optimal" and result.objective == pytest.approx(1, rel=1e-7)
    assert result.iterations <= 25 and "direct" not in {at.method for at in result.history}


@pytest.mark.corpus
def test_a_good_predictor_stands_where_cg_cannot_centre(corpus):
    result = pipm.solve(pipm.read(next((corpus / "large").glob("nug08-3rd.*"))), threads=1)
    assert result.status == "optimal" and result.objective == pytest.approx(214, rel=1e-7)
    assert result.krylov_iterations < 6000


def test_history_and_totals():
    result = assert_solves(known_optimum(2, maximize=True), method="sparsified")
    assert [at.number for at in result.history] == list(range(result.iterations + 1))
    assert sum(at.krylov_iterations for at in result.history) == result.krylov_iterations > 0
    assert result.history[-1].primal_objective == pytest.approx(result.objective, rel=1e-6)
    assert result.history[-1].condition >= 1
    assert sum(result.timings.values()) == pytest.approx(result.solve_time, abs=0.05)


def test_the_log(capsys):
    result = pipm.solve(known_optimum(3).problem, verbose=True)
    log = capsys.readouterr().out
    for part in ("20 rows, 35 columns", "matrix", "auto: direct", "primal objective", "by phase"):
        assert part in log
    assert str(result) in log
    assert sum(
        line.endswith("s") and line[:4].strip().isdigit() for line in log.splitlines()
    ) == len(result.history)


def test_silent_by_default(capsys):
    pipm.solve(known_optimum(3).problem)
    assert capsys.readouterr() == ("", "")


def test_solves_in_several_threads_repeat_the_lone_ones():
    problems = [known_optimum(seed, 150, 300, HESSIANS[seed % 3]).problem for seed in range(8)]
    alone = [pipm.solve(problem).x for problem in problems]
    with ThreadPoolExecutor(4) as pool:
        together = [result.x for result in pool.map(pipm.solve, problems)]
    np.testing.assert_array_equal(alone, together)


def test_blas_is_held_at_one_thread_from_any_thread_and_restored():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before, seen = counts(), []
    solve = partial(pipm.solve, known_optimum(0).problem, callback=lambda _: seen.append(counts()))
    solve()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(solve).result()
    assert all(1 in during for during in seen)
    assert counts() == before


def filling(seed=4, rows=700):
    rng = np.random.default_rng(seed)
    return around(rng, sparse_matrix(rng, rows, 4 * rows), hessian(rng, 4 * rows, None))


def test_a_named_method_says_how_much_memory_it_needs():
    with pytest.raises(pipm.MemoryLimitError, match=r"direct needs [\d.]+ MB"):
        pipm.solve(filling().problem, "direct", memory_limit=0.5)


def test_the_memory_limit_holds_for_the_analysis(monkeypatch):
    """The graph of these normal equations is nearly complete, with 3 MB of indices."""
    rng, whole, sizes = np.random.default_rng(0), analysis.symmetric_graph, [0]

    def measured(*arguments):
        graph = whole(*arguments)
        sizes.append(0 if graph is None else graph.entries)
        return graph

    monkeypatch.setattr(analysis, "symmetric_graph", measured)
    A = sp.random(900, 2000, 0.03, "csc", random_state=rng)
    with pytest.raises(pipm.MemoryLimitError, match="direct needs"):
        pipm.solve(around(rng, A, hessian(rng, 2000, None)).problem, "direct", memory_limit=0.5)
    assert 0 < max(sizes) <= 3 * A.nnz


@pytest.mark.parametrize("method", ["auto", "sparsified"])
def test_a_memory_limit_trades_entries_for_iterations(method):
    known = filling(rows=400)
    free = pipm.solve(known.problem, "direct")
    limited = pipm.solve(known.problem, method, tol=1e-6, memory_limit=0.3)
    assert limited.status == "optimal"
    assert limited.objective == pytest.approx(known.objective, rel=1e-5)
    assert 8 * limited.factor_nnz < min(0.3 * 2**20, 8 * free.factor_nnz)
    assert limited.krylov_iterations > 0


def test_auto_iterates_first_and_factors_later(monkeypatch, capsys):
    retune(monkeypatch, candidates, "AUTO", small_price=0.0, typical_steps=5.0)
    result = assert_solves(filling(rows=400), verbose=True)
    methods = [at.method for at in result.history]
    assert (methods[0], methods[-1]) == ("diagonal", "direct")
    assert "auto: direct, since" in capsys.readouterr().out


def test_auto_recovers_when_a_method_stalls(monkeypatch):
    monkeypatch.setattr("pipm.kkt.normal_equations.NormalEquationsSolver.solve", lambda *_: False)
    result = pipm.solve(filling(rows=200).problem, tol=1e-6, memory_limit=0.08)
    assert result.status == "optimal"
    assert result.history[-1].method == "basis"


def test_auto_keeps_its_best_point_where_no_basis_fits_either(monkeypatch, capsys):
    monkeypatch.setattr("pipm.kkt.normal_equations.NormalEquationsSolver.solve", lambda *_: False)
    result = pipm.solve(filling(rows=200).problem, memory_limit=0.001, verbose=True)
    assert result.status == "numerical_error"
    assert result.iterations > 0
    assert np.isfinite(result.x).all()
    assert "since basis does not fit in memory" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "simplex"}, "method must be one of"),
        ({"variant": "cg"}, "no variants"),
        ({"tol": 0}, "tol must be"),
        ({"tol": float("nan")}, "tol must be"),
        ({"tol": "1e-6"}, "tol must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"max_iterations": 2.5}, "max_iterations must be an integer"),
        ({"threads": 0}, "threads must be"),
        ({"memory_limit": 0}, "memory_limit must be"),
        ({"callback": 3}, "callback must be callable"),
        ({"warm_start": [1, 2]}, "warm_start must be"),
        ({"warm_start": ([1, 2], None, None)}, r"x has shape \(2,\)"),
        ({"warm_start": ([np.nan] * 35, None, None)}, r"x\[0\] is nan"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(pipm.InputError, match=words):
        pipm.solve(known_optimum(0).problem, **options)


def test_a_path_is_not_a_problem():
    with pytest.raises(pipm.InputError, match=r"pipm\.Problem, not str"):
        pipm.solve("plan.mps")


def test_cg_corrects_what_cancellation_leaves_in_the_constraints():
    rng = np.random.default_rng(2)
    A = sparse_matrix(rng, 20, 50).toarray()
    h = np.where(np.arange(50) < 20, 1e-13, 1e3)
    solver = kkt_solver("sparsified", None, A, np.zeros((50, 50)))
    solver.update(NewtonMatrix(h, 0.0, 1e-12, 1e-9))
    f, g = A.T @ rng.normal(size=20), rng.normal(size=20)
    dx, dy = np.zeros(50), np.zeros(20)
    assert solver.solve(f, g, dx, dy, Accuracy(1e-8, 1e-8))
    np.testing.assert_allclose(A @ dx + 1e-12 * dy, g, atol=1e-7)


def test_equal_weights_are_all_admitted_after_a_poor_direction():
    A = sparse_matrix(np.random.default_rng(2), 20, 50).toarray()
    solver = kkt_solver("sparsified", None, A, np.zeros((50, 50)))
    matrix = NewtonMatrix(np.ones(50), 0.0, 1e-8, 1.0)
    solver.update(matrix)
    assert solver.sparsifier.count == 0
    assert solver.strengthen()
    solver.update(matrix)
    assert solver.sparsifier.count == 50


def test_a_refused_factor_is_not_analysed_again_on_the_same_budget(monkeypatch):
    rng = np.random.default_rng(3)
    solver = kkt_solver("sparsified", None, sparse_matrix(rng, 20, 400).toarray(), np.eye(400))
    sizes = []

    def refuse(columns, *_):
        sizes.append(len(columns))
        raise TooCostly

    monkeypatch.setattr(solver.backend, "analyse", refuse)
    solver.weights[:] = np.geomspace(1, 1e9, 400)
    for mu in (1e-1, 1e-3, 1e-5):
        solver.sparsifier.choose(mu, 20, failed=False)
    assert len(sizes) == 3  # and no more until the Krylov iterations have outweighed those
    assert sizes == sorted(set(sizes), reverse=True)


def test_cg_with_the_whole_factor_does_not_chase_an_accuracy_beyond_rounding():
    rng = np.random.default_rng(2)
    A = sparse_matrix(rng, 80, 200).toarray()
    solver = kkt_solver("sparsified", None, A, np.zeros((200, 200)))
    solver.sparsifier.drop = 0.5
    for _ in range(2):
        solver.update(NewtonMatrix(np.ones(200), 0.0, 1e-8, 1.0))
        solver.krylov_iterations += 5000
    assert solver.sparsifier.complete
    assert solver.max_iterations == SPARSIFIED.least_iterations


def congested_ring(nodes=60, origins=120):
    """Flows either way round a ring, whose sums over the origins have quadratic costs."""
    rng, step = np.random.default_rng(0), sp.eye(nodes) - np.roll(np.eye(nodes), 1, 0)
    arcs, supply = 2 * nodes, -rng.exponential(30, (origins, nodes))
    supply[np.arange(origins), np.arange(origins) % nodes] -= supply.sum(1)
    flows = sp.kron(sp.eye(origins), np.c_[step, -step])
    A = sp.bmat([[flows, None], [sp.kron(np.ones(origins), sp.eye(arcs)), -sp.eye(arcs)]], "csc")
    b, free = np.r_[supply.ravel(), np.zeros(arcs)], np.zeros(origins * arcs)
    c, curvature = np.r_[free, rng.uniform(1, 2, arcs)], np.r_[free, rng.uniform(0, 1e-2, arcs)]
    return pipm.Problem(c, A, b, b, Q=sp.diags(curvature))


def test_a_congested_network_neither_jams_nor_looks_infeasible(monkeypatch):
    claims, accepts = [], Attempt.accepts
    monkeypatch.setattr(Attempt, "accepts", lambda *a: claims.append(a[1]) or accepts(*a))
    result = pipm.solve(congested_ring(), "direct")
    assert claims == ["optimal"]
    assert result.iterations <= 12
