"""Errors that large numbers, or many small ones, could hide."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from arbitrary_models import verdict
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pipm

inf = np.inf
both_ways = pytest.mark.parametrize("presolve", [True, False])


def schedule(n, gap, start, deadline, cost=1.0):
    A = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    bounds = np.r_[start, np.full(n - 1, -inf)], np.r_[np.full(n - 1, inf), deadline]
    return pipm.Problem(np.full(n, cost), A, gap, None, *bounds)


@both_ways
@pytest.mark.parametrize("cost", [0, 1])
@pytest.mark.parametrize(("gap", "start", "deadline"), [(1, 0, 29998), (0, 1e-4, 0)])
def test_a_conflict_spread_over_many_rows(gap, start, deadline, cost, presolve):
    problem = schedule(30000, gap, start, deadline, cost)
    result = pipm.solve(problem, presolve=presolve)
    assert result.status == "infeasible" and pipm.verify(problem, result)


def test_verify_adds_up_the_rows_by_their_multipliers():
    n = 30000
    result, late = pipm.solve(schedule(n, 1, 0, n, 0)), schedule(n, 1, 0, n - 2, 0)
    z = np.r_[1e-12, np.zeros(n - 2), -1e-12]
    squeezed = replace(result, x=np.linspace(0, n - 2, n), y=np.full(n - 1, 1e-12), z=z)
    assert pipm.verify(late, squeezed).errors["primal"] > 1e-7


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e10])
def test_a_penalty_that_is_multiplied_out(penalty, seed):
    random = np.random.default_rng(seed)
    cost, demand = random.integers(1, 50, (30, 20)), random.integers(10, 100, 20)
    served, offset = sp.kron(np.ones((1, 30)), sp.eye(20)), penalty * demand.sum()
    problem = pipm.Problem((cost - penalty).ravel(), served, None, demand, offset=offset)
    result = pipm.solve(problem, presolve=False)
    assert result.status == "optimal" and pipm.verify(problem, result) and result.iterations <= 18
    assert result.objective == pytest.approx(cost.min(axis=0) @ demand, rel=3e-8)


@pytest.mark.parametrize("doubletons", [False, True])
def test_presolve_does_not_multiply_out_penalties(doubletons):
    demand, eye = np.random.default_rng(0).uniform(1e4, 1e5, 20), sp.eye(20)
    served, used = sp.kron(np.ones((1, 30)), eye), sp.kron(sp.eye(30), np.ones((1, 20)))
    blocks = [[served, None, -eye], [None, eye, eye], [used, None, None]]
    sides = np.r_[np.zeros(20), demand]
    if not doubletons:
        blocks, sides = [[served, eye, 0 * eye], [used, None, None]], demand
    rows = np.r_[sides, np.zeros(30)], np.r_[sides, np.full(30, demand.sum() / 20)]
    problem = pipm.Problem(np.repeat([0, 1e7, 0], [600, 20, 20]), sp.block_array(blocks), *rows)
    result = pipm.solve(problem)
    assert result.objective == pytest.approx(0, abs=1e-7)
    assert result.iterations <= pipm.solve(problem, presolve=False).iterations + 2


def test_a_cost_that_is_lost_beside_the_others():
    """Each switch costs 5, and lets through a flow that gains 1e11 a unit."""
    n, eye = 40, sp.eye(40)
    gains = 1e11 * np.random.default_rng(0).uniform(1, 2, n)
    A = sp.block_array([[eye, -5e7 * eye], [np.ones((1, n)), None]])
    c, upper = np.r_[-gains, np.full(n, 5)], np.r_[np.full(n, 1e5), np.ones(n)]
    problem = pipm.Problem(c, A, None, np.r_[np.zeros(n), 1e6], 0, upper)
    result = pipm.solve(problem, presolve=False)
    assert result.status == "optimal" and pipm.verify(problem, result)
    assert result.objective == pytest.approx(-1e5 * np.sort(gains)[-10:].sum())


@settings(max_examples=150)
@given(st.integers(0, 99999), st.booleans())
@example(994, False)  # a ray that needs the negligible entries
@example(1710, True)  # and a Farkas vector
def test_verify_accepts_what_solve_claims(seed, presolve):
    assert verdict(seed, presolve) != "rejected"


@pytest.mark.parametrize("seed", range(2, 8))
def test_a_singular_hessian_far_above_its_costs(seed):
    """The dual of a support vector machine, whose value is 1e5 times the least hinge loss."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(200, 4))
    labels = np.sign(points[:, 0] + rng.normal(size=200))
    signed = 1e3 * points * labels[:, None]
    result = pipm.solve(pipm.Problem(-np.ones(200), [labels], 0, 0, upper=1e5, Q=signed @ signed.T))
    A, lower = np.c_[signed, labels, np.eye(200)], np.r_[np.full(5, -np.inf), np.zeros(200)]
    hinge = pipm.solve(pipm.Problem(np.r_[np.zeros(5), np.ones(200)], A, 1, lower=lower))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-1e5 * hinge.objective, rel=1e-3)
