"""Tails, residue, slight conflicts and the rounding floor, each with its right answer."""

import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from generators import known_optimum

import pipm

INF = np.inf
both_ways = pytest.mark.parametrize("presolve", [False, True])


def transport(supply, demand, cost=1.0):
    """On a line, where the monotone plan is optimal: (the problem, its value)."""
    m, n = len(supply), len(demand)
    costs = cost * np.subtract.outer(np.linspace(0, 1, m), np.linspace(0, 1, n)) ** 2
    A = sp.vstack([sp.kron(sp.eye(m), np.ones((1, n))), sp.kron(np.ones((1, m)), sp.eye(n))])
    sent, got = np.cumsum(supply, dtype=float), np.cumsum(demand, dtype=float)
    cuts = np.unique(np.r_[0, sent, got].clip(max=min(sent[-1], got[-1])))
    value = np.diff(cuts) @ costs[np.searchsorted(sent, cuts[1:]), np.searchsorted(got, cuts[1:])]
    totals = np.r_[supply, demand].astype(float)
    return pipm.Problem(costs.ravel(), A, totals, totals), value


def assert_optimal(problem, value, unit=1.0, **options):
    result = pipm.solve(problem, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=1e-6, abs=1e-6 * unit)
    assert pipm.verify(problem, result)
    return result


@both_ways
def test_the_tails_of_bell_curves(presolve):
    bells = np.exp(-((np.arange(50) - np.array([[10], [25]])) ** 2) / 6)
    assert_optimal(*transport(*(bells / bells.sum(axis=1, keepdims=True))), presolve=presolve)


@both_ways
@pytest.mark.parametrize("unit", [1e-9, 1e-12, 1e-30])
def test_a_small_objective_counts(unit, presolve):
    M, target = np.random.default_rng(1).normal(size=(9, 4)), np.arange(1.0, 5.0)
    Q = unit * M.T @ M
    problem = pipm.Problem(-Q @ target, Q=Q, lower=-INF)
    result = assert_optimal(problem, -target @ Q @ target / 2, unit, presolve=presolve)
    assert result.x == pytest.approx(target, rel=1e-6)
    assert not pipm.verify(problem, replace(result, x=0 * target, objective=0.0))


@both_ways
@pytest.mark.parametrize("entry", [1e-6, 1e-12, 1e-17])
def test_a_row_in_small_units_counts(entry, presolve):
    problem = pipm.Problem([-1, 1], [[entry, 0], [1, -1]], None, [3 * entry, 10])
    assert_optimal(problem, -3, presolve=presolve)


@both_ways
def test_an_entry_that_only_looked_negligible_comes_back(presolve):
    """It stops what is a ray without it."""
    problem = pipm.Problem([-1e-6, 0, 0], [[1e-13, 1, 0], [1, 0, -1]], [-INF, 0], [1e-6, 0])
    result = pipm.solve(problem, presolve=presolve)
    assert result.status == "optimal"
    assert result.x[0] == pytest.approx(1e7, rel=1e-2)


@both_ways
def test_a_negligible_cost_makes_no_ray(presolve):
    problem = pipm.Problem([1, -1e-30, 1e-17], [[1, 1, -1]], 2, 2, lower=[1, 0, 0])
    assert_optimal(problem, 1, presolve=presolve)


@both_ways
@pytest.mark.parametrize(
    ("data", "value"),
    [
        ({"c": [1, 1], "lower": [0.1 + 0.2, 0], "upper": [0.3, 1]}, 0.3),
        ({"c": [1e6, -3e5], "lower": [0.3 + 5e-9, 1], "upper": [0.3, 1]}, 0.0025),
        ({"c": [1, 2], "A": [[1, 1]], "row_lower": 0.1 * 3, "row_upper": 0.3}, 0.3),
        ({"c": [1, 2], "A": [[0, 0]], "row_upper": -1e-17}, 0),
        ({"c": [1, 2], "A": [[1, 1]], "row_upper": -1e-10}, 0),
        ({"c": [1], "A": [[1]], "row_lower": 1 + 3e-8, "upper": 1}, 1),
    ],
)
def test_a_conflict_below_the_tolerance_is_none(data, value, presolve):
    assert_optimal(pipm.Problem(**data), value, presolve=presolve)


@both_ways
@pytest.mark.parametrize(("total", "cost"), [(1, 1), (1e4, 50)])
@pytest.mark.parametrize("excess", [1e-11, 5e-9, 3e-8, "float32"])
def test_totals_that_nearly_balance(excess, total, cost, presolve):
    supply, demand = total * np.random.default_rng(5).dirichlet(np.ones(25), 2)
    if excess == "float32":
        sides = supply.astype("f4"), demand.astype("f4")
    else:
        sides = supply * (1 + excess), demand
    assert_optimal(*transport(*sides, cost), presolve=presolve)


def test_the_proof_of_a_slight_conflict_is_stored_with_the_optimum(tmp_path):
    problem = pipm.Problem([1e3, 0, 0], [[1, 0, 0], [1, 0, 0]], [5e-9, -INF], [INF, 0], -1, 1)
    result = assert_optimal(problem, 2.5e-6, unit=3)
    assert "though these cannot all hold" in result.message
    pipm.write_solution(tmp_path / "s.json", problem, result)
    assert pipm.verify(problem, pipm.read_solution(tmp_path / "s.json", problem))
    assert not pipm.verify(problem, replace(result, certificate=np.zeros(2)))


@both_ways
@pytest.mark.parametrize(
    "data",
    [
        {"c": [1], "lower": 0.3 + 3e-7, "upper": 0.3},
        {"c": [1, 1], "A": [[1, 1], [1, 1]], "row_lower": [1 + 3e-7, 0], "row_upper": [2, 1]},
        {
            "c": [1, 2],
            "A": [[1, 1], [1, 1]],
            "row_lower": [1, 1 + 3e-7],
            "row_upper": [1, 1 + 3e-7],
        },
    ],
)
def test_a_conflict_above_the_tolerance_gives_its_size(data, presolve):
    problem = pipm.Problem(**data)
    result = pipm.solve(problem, presolve=presolve)
    assert (result.status, result.message[-21:]) == ("infeasible", "the conflict is 3e-07")
    assert pipm.verify(problem, result)
    assert pipm.solve(problem, tol=1e-6, presolve=presolve).status == "optimal"


@both_ways
def test_a_conflict_in_small_units_is_one(presolve):
    problem = pipm.Problem([1], [[1e-9]], row_lower=2e-9, upper=1)
    assert pipm.solve(problem, presolve=presolve).status == "infeasible"


@both_ways
@pytest.mark.parametrize("gap", [1e-7, 1e-8, 1e-9, 1e-11])
@pytest.mark.parametrize("far", [False, True])
def test_nearly_parallel_equations_have_no_proof(gap, far, presolve):
    A = np.array([[2, 3], [2, 3 + gap]])
    b = A @ ([3 / gap, -2 / gap] if far else [1, 1])
    status = pipm.solve(pipm.Problem([1, -1], A, b, b, -INF), presolve=presolve).status
    assert status == "optimal" or (gap < 1e-9 and status == "numerical_error")


def test_repeated_rows_do_not_hide_a_violation():
    problem = pipm.Problem([0, 0], [[1, -1], [-1, 1], [1, 0]], [0, 0, 1], [0, 0, INF], -INF)
    claim = replace(pipm.solve(problem), status="infeasible", certificate=np.r_[1, 1, 1e-17])
    assert not pipm.verify(problem, claim)


@pytest.mark.parametrize("spread", [1e2, 1e3])
def test_the_dual_of_a_support_vector_machine(spread):
    """The data's scale changes the optimum by |w|^2 / 2 only, which is below 1."""
    rng = np.random.default_rng(7)
    points = rng.normal(size=(120, 3))
    labels = np.sign(points[:, 0] + rng.normal(size=120))

    def dual(scale):
        signed = scale * points * labels[:, None]
        return pipm.Problem(-np.ones(120), [labels], 0, 0, upper=1e3, Q=signed @ signed.T)

    result = pipm.solve(dual(spread))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(pipm.solve(dual(10)).objective, rel=1e-5)
    assert pipm.verify(dual(spread), result)


@pytest.mark.parametrize("options", [{"tol": 1e-20}, {"max_iterations": 6}])
def test_a_stop_names_the_tolerance_that_would_do(options):
    problem = known_optimum(1, 60, 100).problem
    result = pipm.solve(problem, **options)
    assert result.status in ("numerical_error", "iteration_limit")
    tol = float(re.search(r"tol=(\S+) would accept", result.message)[1])
    assert pipm.verify(problem, result, tol)
    assert pipm.solve(problem, **options | {"tol": tol}).status == "optimal"


@pytest.mark.corpus
def test_a_distant_optimum_without_presolve(corpus):
    problem = pipm.read(next((corpus / "netlib").glob("greenbea.*")))
    assert_optimal(problem, -72555248.13, presolve=False)


@both_ways
@pytest.mark.parametrize("degree", [4, 6, 10])
def test_a_minimax_fit_in_monomials(degree, presolve):
    """The next power misses by 2 / 4^(degree + 1) on [0, 1], at Chebyshev's points."""
    t = np.r_[np.linspace(0, 1, 300), np.sin(np.linspace(0, np.pi / 2, degree + 2)) ** 2]
    V, ones, target = np.vander(t, degree + 1), np.ones((len(t), 1)), t ** (degree + 1)
    A, c = np.block([[V, -ones], [-V, -ones]]), np.r_[np.zeros(degree + 1), 1]
    problem = pipm.Problem(c, A, None, np.r_[target, -target], -INF)
    result = assert_optimal(problem, 2 / 4 ** (degree + 1), 0.02, presolve=presolve)
    assert result.iterations <= 25
