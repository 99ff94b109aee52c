"""Problems whose A or Q is an operator."""

import copy
import os
import pickle
import signal
import time

import hard_models
import numpy as np
import pytest
import scipy.sparse as sp
from generators import known_optimum
from operator_models import Counted, blur, cosines, factor_model, planted, without_entries
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import pipm

N = 3000


def badly_scaled(rng):
    scales = {"row_scale": 10 ** rng.uniform(-3, 3, N // 4)}
    scales["column_scale"] = 10 ** rng.uniform(-3, 3, N)
    return planted(rng, cosines(rng, N // 4, N, **scales), None, inner=0.01, **scales)


def badly_scaled_hessian(rng):
    scale = 10 ** rng.uniform(-3, 3, N)
    return planted(rng, None, blur(N, scale), free=0.1, column_scale=scale)


def dominated(rng):
    """A has a few huge singular values."""
    B, U, V = cosines(rng, N // 4, N), rng.normal(size=(N // 4, 8)), rng.normal(size=(N, 8)) / 5
    A = Counted(B.shape, lambda x: B @ x + U @ (x @ V), lambda y: B.T @ y + V @ (y @ U))
    return planted(rng, A, None, inner=0.01)


# Each with the products that it may take, of which an operator's entries would take N // 4 or more.
FAMILIES = {
    "sparse optimum": (lambda r: planted(r, cosines(r, N // 4, N), None, inner=0.01), 1200),
    "inequalities": (lambda r: planted(r, cosines(r, N // 4, N), None, 0.01, equal=0), 1500),
    "free columns": (lambda r: planted(r, cosines(r, N // 4, N), None, 0.02, free=0.01), 1500),
    "tall": (lambda r: planted(r, cosines(r, 2 * N, N // 4), None, 1, 1, equal=0), 1500),
    "badly scaled": (badly_scaled, 1800),
    "dominated": (dominated, 3000),
    "blur": (lambda r: planted(r, None, blur(N)), 600),
    "badly scaled blur": (badly_scaled_hessian, 700),
    "factor model": (lambda r: planted(r, np.ones((1, N)), factor_model(r, N, 20)), 600),
    "both": (lambda r: planted(r, cosines(r, N // 8, N), blur(N), 0.6, 0.1, equal=0.5), 6000),
}


def assert_optimal(problem, result, objective, tol=1e-8):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(objective, rel=10 * tol, abs=10 * tol)
    assert pipm.verify(problem, result, tol)


@pytest.mark.parametrize("name", FAMILIES)
def test_products_alone_reach_the_optimum(name):
    build, most = FAMILIES[name]
    problem, objective = build(np.random.default_rng(1))
    result = pipm.solve(problem, tol=1e-6, threads=1)
    assert sum(getattr(M, "products", 0) for M in (problem.A, problem.Q)) <= most
    assert {at.method for at in result.history} == {"diagonal"}
    assert_optimal(problem, result, objective, 1e-6)


@pytest.mark.parametrize("labels", ["A", "Q", "AQ"])
@pytest.mark.parametrize("kind", [None, "diagonal", "coupled"])
def test_every_kind_of_row_and_column(labels, kind):
    known = known_optimum(5, quadratic=kind, maximize=labels != "A")
    problem = without_entries(known.problem, labels)
    result = pipm.solve(problem)
    assert_optimal(problem, result, known.objective)
    assert pipm.verify(known.problem, result)
    assert not pipm.verify(problem, pipm.solve(problem, max_iterations=2))


@pytest.mark.parametrize("number", range(24))
def test_hard_models_get_their_status(number):
    _, explicit, status, objective = hard_models.case(number)
    problem = without_entries(explicit)
    result = pipm.solve(problem)
    assert result.status == status and pipm.verify(problem, result)
    assert status != "optimal" or result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)


def test_proofs_come_before_the_iterates_diverge():
    rng = np.random.default_rng(0)
    wide, tall = cosines(rng, N // 4, N), cosines(rng, N, N // 4)
    b, sides = wide @ rng.normal(size=N), rng.normal(size=N)
    projection = Counted((N, N), lambda x: wide.T @ (wide @ x))
    for status, problem in (
        ("infeasible", pipm.Problem(rng.random(N), wide, b, b, upper=0.01)),
        ("infeasible", pipm.Problem(b, tall, sides - 0.1, sides + 0.1, lower=None)),
        ("unbounded", pipm.Problem(-rng.random(N), wide, b, b)),
        ("unbounded", pipm.Problem(-rng.random(N), Q=projection)),
    ):
        result = pipm.solve(problem, threads=1)
        assert result.status == status and pipm.verify(problem, result)
        assert result.krylov_iterations < 1000


def test_a_small_operator_is_assembled_once_that_is_cheaper(capsys):
    known = known_optimum(2, 40, 70)
    solver = pipm.Solver(without_entries(known.problem, "A"), verbose=True)
    assert_optimal(solver.problem, solver.solve(), known.objective)
    log = capsys.readouterr().out
    assert "A is an operator" in log and "40 products give the" in log
    assert solver.solve().krylov_iterations == 0


def test_a_solver_keeps_its_terms_and_starts_warm():
    rng = np.random.default_rng(0)
    problem, objective = planted(rng, None, Q := factor_model(rng, N, 20))
    solver = pipm.Solver(problem, threads=1)
    cold, first = solver.solve(), Q.products
    assert_optimal(problem, cold, objective)
    solver.update(c=problem.c + 1e-3 * rng.normal(size=N), upper=3)
    warm, second = solver.solve(), Q.products - first
    assert pipm.verify(solver.problem, warm)
    assert warm.iterations < cold.iterations and second < first / 2
    assert pipm.solve(problem, warm_start=cold).iterations < cold.iterations


def test_a_solver_changes_between_matrices_and_operators():
    known = known_optimum(1, quadratic="coupled")
    solver, A, Q = pipm.Solver(known.problem), known.problem.A, known.problem.Q
    for change in ({}, {"A": aslinearoperator(A)}, {"Q": aslinearoperator(Q)}, {"A": A}, {"Q": Q}):
        solver.update(**change)
        assert_optimal(solver.problem, solver.solve(), known.objective)
    solver.update(Q=aslinearoperator(Q))
    solver.add_rows(np.ones(35), row_upper=known.x.sum() + 1)
    assert_optimal(solver.problem, solver.solve(), known.objective)
    with pytest.raises(pipm.InputError, match="Q is a LinearOperator, and so has no values"):
        solver.update(Q=Q.data)


def test_fixed_columns_alone_and_an_operator_without_rows():
    twice = aslinearoperator(2 * np.eye(2))
    fixed = pipm.Problem([1, 1], twice, None, 9, lower=[1, 2], upper=[1, 2], Q=twice)
    assert pipm.solve(fixed).objective == pytest.approx(8)
    assert pipm.solve(pipm.Problem([1, 2], aslinearoperator(np.ones((0, 2))))).objective == 0


def test_an_operator_may_keep_its_result_and_spoil_its_operand():
    known, out = known_optimum(3), np.empty(20)
    A = known.problem.A

    def matvec(x):
        out[:] = A @ x
        x.fill(np.nan)
        return out

    solver = pipm.Solver(known.problem)
    solver.update(A=LinearOperator(A.shape, matvec, lambda y: A.T @ y, dtype=float))
    assert_optimal(solver.problem, solver.solve(), known.objective)


def test_a_problem_keeps_its_operator_through_a_pickle_and_a_solution_file(tmp_path):
    known = known_optimum(1, quadratic="coupled", maximize=True)
    problem = without_entries(known.problem)
    assert isinstance(problem.A, LinearOperator) and "matrix-free" in repr(problem)
    first = pipm.solve(problem)
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert np.array_equal(pipm.solve(twin).x, first.x)
    for name in ("x.json", "x.csv"):
        pipm.write_solution(tmp_path / name, problem, first)
    assert pipm.verify(problem, pipm.read_solution(tmp_path / "x.json"))


def test_limits_callbacks_and_ctrl_c_stop_a_solve():
    inner, delay, last = blur(200), 0.0, None

    def product(x):
        time.sleep(delay)
        if Q.products == last:
            os.kill(os.getpid(), signal.SIGINT)
        return inner @ x

    Q = Counted(inner.shape, product)
    problem, _ = planted(np.random.default_rng(0), None, Q)
    assert pipm.solve(problem, callback=lambda at: at.number == 2).iterations == 2
    delay, before = 0.01, Q.products
    assert pipm.solve(problem, time_limit=0.05).status == "time_limit"
    assert Q.products < before + 15
    delay, last = 0.0, Q.products + 60
    assert pipm.solve(problem).status == "interrupted"


@pytest.mark.parametrize("kind", [ValueError, NotImplementedError, MemoryError, ArithmeticError])
@pytest.mark.parametrize("calls", [1, 20, 150])
def test_an_exception_in_an_operator_reaches_the_caller(kind, calls):
    error, inner = kind("mine"), cosines(np.random.default_rng(0), 200, 600)

    def forward(x):
        if A.products >= calls:
            raise error
        return inner @ x

    A = Counted(inner.shape, forward, inner.rmatvec)
    with pytest.raises(kind) as raised:
        pipm.solve(pipm.Problem(np.ones(600), A, 1, 1))
    assert raised.value is error


B = np.random.default_rng(0).normal(size=(4, 4))


def operator(matvec, rmatvec=None, shape=(4, 4)):
    return LinearOperator(shape, matvec, rmatvec, dtype=float)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"A": operator(B.dot, B.dot)}, "A.rmatvec is not the transpose"),
        ({"A": operator(B.dot, (1.0001 * B.T).dot)}, "A.rmatvec is not the transpose"),
        ({"A": operator(lambda x: B @ x + 1, B.T.dot)}, "not linear"),
        ({"A": operator(B.dot)}, "A.rmatvec is not defined"),
        ({"A": operator(B[:3].dot, B.T.dot)}, "A.matvec must return 4 numbers"),
        ({"A": operator(B.dot, lambda y: np.nan * y)}, "A.rmatvec returned NaN in entry 0"),
        ({"A": aslinearoperator(1j * B)}, "A.matvec must return real numbers"),
        ({"A": aslinearoperator(B[:, :3])}, r"A has shape \(4, 3\), but c has length 4"),
        ({"Q": aslinearoperator(B[:3])}, r"Q has shape \(3, 4\)"),
        ({"Q": aslinearoperator(B)}, "Q is not symmetric"),
        ({"Q": aslinearoperator(B + B.T)}, "not convex"),
        ({"Q": aslinearoperator(B @ B.T), "maximize": True}, "not concave"),
        ({"Q": aslinearoperator(B @ B.T), "cones": pipm.Cones(B, None, [4])}, "cones or quadratic"),
        ({"A": B, "row_Q": {0: aslinearoperator(B)}}, "is a LinearOperator"),
    ],
)
def test_a_bad_operator_is_named(given, message):
    with pytest.raises(pipm.InputError, match=message):
        pipm.solve(pipm.Problem(np.ones(4), upper=1, **given))


def test_one_negative_eigenvalue_among_many_is_found():
    inner, u = blur(N), np.cos(np.pi * np.arange(N)) / N**0.5
    Q = Counted(inner.shape, lambda x: inner @ x - 0.03 * u * (u @ x))
    with pytest.raises(pipm.InputError, match="not convex"):
        pipm.solve(pipm.Problem(np.ones(N), Q=Q, upper=1))


def test_rows_of_rounding_errors_are_not_scaled_up():
    """A transform and its inverse leave noise where Q and A are zero."""
    rng, mask = np.random.default_rng(0), np.arange(300) % 2.0
    T = cosines(rng, 300, 300)
    noisy = Counted(T.shape, lambda x: T.T @ (T @ (mask * x)))
    c = rng.normal(size=300)
    result = pipm.solve(pipm.Problem(c, noisy, -1, 1, -2, 2, noisy))
    x = np.where(mask, np.clip(-c, -1, 1), -2 * np.sign(c))
    assert result.objective == pytest.approx(c @ x + mask @ x**2 / 2)


def test_what_needs_entries_is_refused_by_name(tmp_path):
    problem = without_entries(known_optimum(1).problem, "A")
    result, solver = pipm.solve(problem), pipm.Solver(problem)
    tasks = {
        "method direct": lambda: pipm.solve(problem, method="direct"),
        "method basis": lambda: pipm.solve(problem, method="basis"),
        "crossover": lambda: pipm.solve(problem, crossover=True),
        "checkpoint": lambda: pipm.solve(problem, checkpoint=tmp_path / "state"),
        "resume": lambda: pipm.solve(problem, resume=tmp_path / "state"),
        "write": lambda: pipm.write(problem, tmp_path / "model.mps"),
        "find_conflict": lambda: pipm.find_conflict(problem),
        "sensitivity": lambda: pipm.sensitivity(problem, result),
        "add_rows": lambda: solver.add_rows(sp.eye_array(1, 35)),
        "add_columns": lambda: solver.add_columns(1),
        "remove_rows": lambda: solver.remove_rows([0]),
        "remove_columns": lambda: solver.remove_columns([0]),
    }
    for name, task in tasks.items():
        with pytest.raises(pipm.InputError, match=f"{name} needs the entries of A.*LinearOperator"):
            task()
    assert not list(tmp_path.iterdir())
