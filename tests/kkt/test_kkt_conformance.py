"""What every method, in every variant, owes the interior point loop."""

import numpy as np
import pytest
from generators import GENERAL_METHODS, hessian, known_optimum, sparse_matrix
from newton_systems import kkt_solver, newton_matrix

import pipm
from pipm.kkt.methods import SOLVERS
from pipm.kkt.protocol import Accuracy, NewtonMatrix
from pipm.kkt.tuning import RESIDUALS
from pipm.options import METHODS

COLUMNS = 30
ACCURACY = Accuracy(dual=1e-6, primal=1e-7)
MOST_UPDATES = 20  # a method must run out of ways to strengthen itself

# The larger side regularizes the equations by design; test_named_methods.py has it.
every_method = pytest.mark.parametrize(
    ("method", "variant"),
    [
        (name, variant)
        for name, variants in GENERAL_METHODS.items()
        for variant in variants or [None]
        if variant != "larger"
    ],
)
every_objective = pytest.mark.parametrize("quadratic", [None, "diagonal", "coupled"])


def constraints(rng, shape):
    A = sparse_matrix(rng, 0 if shape == "no rows" else 12, COLUMNS).toarray()
    if shape == "rank-deficient":
        return np.vstack([A, A[0], A[1] - 2 * A[2], np.zeros(COLUMNS)])
    return A


def barrier_matrix(rng, mu):
    """As near the central path: h is about mu or 1 / mu. The first variable is free."""
    h = rng.uniform(0.2, 5, COLUMNS) * np.where(rng.random(COLUMNS) < 0.5, mu, 1 / mu)
    h[0], penalty = 0, 1e-3 * mu
    return NewtonMatrix(h + penalty, penalty, penalty, mu)


def solve_as_the_loop_does(solver, matrix, f, g, dx, dy):
    for _ in range(MOST_UPDATES):
        solver.update(matrix)
        if solver.solve(f, g, dx, dy, ACCURACY):
            return
        assert solver.strengthen()
    pytest.fail("the method strengthens itself without end")


def allowed_errors(solver, matrix):
    """For each entry of the first block row; see `Accuracy`."""
    absorbed = np.sqrt(matrix.h * matrix.mu) * (matrix.h > 2 * matrix.rho)
    return RESIDUALS.usable_ratio * ACCURACY.dual + (solver.absorbed is not None) * absorbed


@every_method
@every_objective
@pytest.mark.parametrize("shape", ["full rank", "rank-deficient", "no rows"])
def test_solves_a_run_of_newton_systems(method, variant, quadratic, shape):
    rng = np.random.default_rng(7)
    A, Q = constraints(rng, shape), hessian(rng, COLUMNS, quadratic).toarray()
    solver = kkt_solver(method, variant, A, Q)
    counted = 0
    for mu, guess in ((1.0, 0.0), (1e-1, 1.0), (1e-2, 0.0), (1e-3, 1.0)):
        matrix = barrier_matrix(rng, mu)
        K, h = newton_matrix(A, Q, matrix), matrix.h.copy()
        rhs = K @ rng.normal(size=len(K))
        f, g = np.split(rhs.copy(), [COLUMNS])
        direction = guess * rng.normal(size=len(K))
        solve_as_the_loop_does(solver, matrix, f, g, *np.split(direction, [COLUMNS]))

        first_row, second_row = np.split(rhs - K @ direction, [COLUMNS])
        allowed = allowed_errors(solver, matrix)
        assert np.linalg.norm(second_row) <= RESIDUALS.usable_ratio * ACCURACY.primal
        assert (
            np.linalg.norm(first_row / allowed, np.inf if solver.absorbed is not None else 2) <= 1
        )
        reach = (
            np.abs(np.linalg.inv(K))
            @ np.r_[allowed, np.full(len(A), RESIDUALS.usable_ratio * ACCURACY.primal)]
        )
        assert (np.abs(direction - np.linalg.solve(K, rhs)) <= reach).all()
        assert np.array_equal(np.r_[f, g, matrix.h], np.r_[rhs, h])
        assert solver.krylov_iterations >= counted
        assert solver.solves_per_update() >= 0
        counted = solver.krylov_iterations
    assert counted > 0 or method in ("auto", "direct", "blocks") or shape == "no rows"


@every_method
def test_does_not_vouch_for_a_direction_that_is_not_a_number(method, variant):
    rng = np.random.default_rng(8)
    A = constraints(rng, "full rank")
    solver = kkt_solver(method, variant, A, np.zeros((COLUMNS, COLUMNS)))
    solver.update(barrier_matrix(rng, 1.0))
    f, g = np.full(COLUMNS, np.nan), np.ones(len(A))
    with np.errstate(all="ignore"):
        assert not solver.solve(f, g, np.zeros(COLUMNS), np.zeros(len(A)), ACCURACY)


@every_method
@every_objective
@pytest.mark.parametrize("rows", [0, 15])
def test_reaches_a_known_optimum(method, variant, quadratic, rows):
    known = known_optimum(5, rows, 25, quadratic)
    result = pipm.solve(known.problem, method, tol=1e-6, presolve=False, variant=variant)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(known.objective, rel=1e-5, abs=1e-5)
    assert result.krylov_iterations == sum(step.krylov_iterations for step in result.history)


def test_each_method_that_the_options_offer_has_a_solver():
    assert list(METHODS) == list(SOLVERS)


def test_a_refined_direction_is_judged_by_its_residual():
    """Both passes of CG report success here, as they do when rounding has misled them."""
    rng = np.random.default_rng(0)
    A, accuracy = rng.normal(size=(3, 5)), Accuracy(1e-12, 1e-12)
    solver = kkt_solver("sparsified", "cg", A, np.zeros((5, 5)))
    solver.update(NewtonMatrix(np.ones(5), 0.0, 1e-8, 1.0))
    run = solver._run_cg
    solver._run_cg = lambda dy, *limits: (run(dy, *limits), dy.__iadd__(1e-3))[0]
    dx, dy, g = np.zeros(5), np.zeros(3), rng.normal(size=3)
    good = solver.solve(np.ones(5), g, dx, dy, accuracy)
    assert np.linalg.norm(g - A @ dx - 1e-8 * dy) > 1e-6
    assert not good
