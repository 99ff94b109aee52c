"""A warm start loses no answer, and costs little where it is of no use."""

import numpy as np
import pytest
import scipy.sparse as sp
from generators import known_optimum

import pipm
from pipm.driver.attempt import Attempt
from pipm.problem import changed

SITES = 12


def shipping(random):
    """The second stage of a location model. Closed sites leave the primal without an interior."""
    same, each = sp.eye_array(SITES), np.ones((1, SITES))
    A = sp.block_array([[sp.kron(same, each), None], [sp.kron(each, same), same]])
    return pipm.Problem(np.r_[random.uniform(1, 9, SITES**2), np.full(SITES, 50)], A)


def sides(random, open_sites, change):
    supply, demand = 10 * random.uniform(1 - change, 1 + change, (2, SITES))
    lower = np.r_[np.full(SITES, -np.inf), demand]
    return {"row_lower": lower, "row_upper": np.r_[supply * open_sites, demand]}


@pytest.mark.parametrize("change", [1e-3, 0.05, 0.5])
def test_multipliers_do_not_drift_over_many_solves(change):
    random = np.random.default_rng(0)
    solver, warm, cold = pipm.Solver(shipping(random), presolve=False), [], []
    for _ in range(80):
        solver.update(**sides(random, np.arange(SITES) % 3 > 0, change))
        warm.append(solver.solve())
        cold.append(pipm.solve(solver.problem))
        assert warm[-1].status == "optimal"
        assert warm[-1].objective == pytest.approx(cold[-1].objective, rel=1e-7)
    assert max(abs(result.y).max() for result in warm) < 1e6
    assert sum(result.iterations for result in warm) < sum(result.iterations for result in cold)


def test_a_start_with_drifted_multipliers_is_still_of_use():
    random, open_sites = np.random.default_rng(1), np.arange(SITES) % 3 > 0
    problem = changed(shipping(random), **sides(random, open_sites, 0.01))
    first, ray = pipm.solve(problem), -1e11 * np.r_[~open_sites, np.zeros(SITES)]
    start = first.x, first.y + ray, first.z - problem.A.T @ ray
    problem = changed(problem, **sides(random, open_sites, 0.01))
    cold, warm = (pipm.solve(problem, presolve=False, warm_start=s) for s in (None, start))
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7)
    assert warm.iterations <= cold.iterations


def test_split_variables_do_not_drift_until_they_slow_the_solves():
    random = np.random.default_rng(2)
    A, b = random.normal(size=(20, 8)), random.normal(size=20)
    A = np.c_[A, -A, np.eye(20), -np.eye(20)]
    solver = pipm.Solver(pipm.Problem(np.arange(56) >= 16, A, b, b), presolve=False)
    for _ in range(300):
        rhs = b + random.normal(size=20)
        solver.update(row_lower=rhs, row_upper=rhs)
        warm, cold = solver.solve(), pipm.solve(solver.problem, presolve=False)
        assert warm.objective == pytest.approx(cold.objective, rel=1e-7)
        assert warm.iterations <= cold.iterations + 8


@pytest.mark.parametrize("quadratic", [None, "coupled"])
@pytest.mark.parametrize("size", [1e-3, 1, 1e3, 1e9])
def test_a_useless_start_costs_little(quadratic, size):
    for seed in range(5):
        known, random = known_optimum(seed, 40, 90, quadratic), np.random.default_rng(seed)
        start = tuple(size * random.normal(size=count) for count in (90, 40, 90))
        cold, warm = (pipm.solve(known.problem, warm_start=s) for s in (None, start))
        assert warm.objective == pytest.approx(known.objective, rel=1e-7)
        assert warm.iterations <= cold.iterations + 3


def test_a_limit_that_suffices_cold_suffices_with_any_start():
    restarts = 0
    for seed in range(20):
        known, random = known_optimum(seed), np.random.default_rng(seed)
        limit = pipm.solve(known.problem).iterations
        start = tuple(random.normal(size=count) for count in (35, 20, 35))
        for warm in (
            pipm.solve(known.problem, max_iterations=limit, warm_start=start),
            pipm.Solver(known.problem, max_iterations=limit).solve(start),
        ):
            assert warm.status == "optimal" and warm.iterations <= 2 * limit
            restarts += warm.iterations > limit
    assert restarts


def test_where_both_reach_the_limit_the_better_point_is_returned():
    problem = known_optimum(3).problem
    start = pipm.solve(problem, max_iterations=4)
    warm = pipm.solve(problem, max_iterations=1, warm_start=start)
    assert (warm.status, warm.iterations) == ("iteration_limit", 2)
    errors = [max(pipm.verify(problem, result).errors.values()) for result in (warm, start)]
    assert errors[0] < errors[1]


def test_after_a_stall_a_solver_does_just_what_solve_does(monkeypatch):
    problem, solve = known_optimum(4).problem, Attempt.solve
    solver = pipm.Solver(problem)
    solver.solve()

    def refusing_warm_claims(attempt, start=None, resumes=False):
        if start is not None:
            attempt.accepts = lambda claim, point: False
        return solve(attempt, start, resumes)

    monkeypatch.setattr(Attempt, "solve", refusing_warm_claims)
    warm, cold = solver.solve(), pipm.solve(problem)
    assert np.array_equal(warm.x, cold.x) and np.array_equal(warm.y, cold.y)
    assert cold.iterations < warm.iterations < cold.iterations + 25


def test_a_stop_by_the_user_is_not_followed_by_a_cold_solve():
    known = known_optimum(5)
    result = pipm.solve(known.problem, warm_start=(known.x, None, None), callback=lambda _: True)
    assert (result.status, len(result.history)) == ("interrupted", 1)
