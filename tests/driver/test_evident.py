"""Statuses that need no iteration."""

import numpy as np
import pytest
import scipy.sparse as sp
from generators import known_optimum, sparse_matrix
from hypothesis import given
from hypothesis import strategies as st

import pipm

INF = np.inf
DISC = pipm.Cones(G=[[0, 0], [1, 0], [0, 1]], h=[2, 0, 0], sizes=[3])
CASES = {
    "empty row": ("infeasible", pipm.Problem([1, 1], [[0, 0], [1, 1]], 1, 1)),
    "row against a bound": ("infeasible", pipm.Problem([1], [[2]], row_upper=4, lower=5, upper=6)),
    "two singleton rows": (
        "infeasible",
        pipm.Problem([1, 1], [[1, 0], [1, 0], [1, 1]], [1, 2, 4], [1, 2, 4], lower=None),
    ),
    "too little capacity": (
        "infeasible",
        pipm.Problem([1, 2], [[1, 1]], row_lower=5, upper=2, Q=[[2, 1], [1, 2]]),
    ),
    "beside a cone": ("infeasible", pipm.Problem([3, 4], [[1, 1]], row_upper=-1, cones=DISC)),
    "no rows": ("unbounded", pipm.Problem([-1, 1, 1], lower=[0, -INF, -1], upper=[INF, 0, 1])),
    "rows that presolve removes": (
        "unbounded",
        pipm.Problem([1, 1, -1], [[1, 0, 0], [1, 0, 1]], [2, 3], [2, 5], maximize=True),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_status_comes_with_a_certificate_and_no_iteration(name):
    status, problem = CASES[name]
    result = pipm.solve(problem)
    assert (result.status, result.iterations, result.history) == (status, 0, [])
    assert pipm.verify(problem, result).ok
    assert pipm.solve(problem, presolve=False).status == status


def test_a_ray_does_not_hide_a_conflict():
    problem = pipm.Problem([0, 0, -1], [[1, -1, 0], [-1, 1, 0]], row_lower=1)
    assert pipm.solve(problem).status == "infeasible"


@pytest.mark.parametrize(("miss", "status"), [(1e-2, "infeasible"), (1e-5, "optimal")])
def test_a_row_that_misses_by_less_than_the_tolerance_of_its_terms_holds(miss, status):
    """Its bound is 0, but its terms are 1e4."""
    problem = pipm.Problem([1, 1], [[1, -1]], row_lower=0, lower=[0, 1e4 + miss], upper=[1e4, INF])
    result = pipm.solve(problem)
    assert result.status == status
    assert pipm.verify(problem, result).ok


def test_a_solver_goes_on_after_an_evident_conflict():
    solver = pipm.Solver(pipm.Problem([1, 2], [[1, 1]], row_lower=5, upper=2))
    assert solver.solve().status == "infeasible"
    solver.update(row_lower=3)
    result = solver.solve()
    assert (result.objective, result.certificate) == (pytest.approx(4), None)


@given(st.integers(0, 10**6), st.sampled_from([-1.0, 1.0]))
def test_a_row_out_of_reach_is_found_among_others(seed, sign):
    rng, base = np.random.default_rng(seed), known_optimum(seed).problem
    row = sparse_matrix(rng, 1, 4, per_column=1).toarray()
    bounds = [np.maximum(row, 0).sum() + 0.01, INF]  # for four new variables in [0, 1]
    low, high = np.sort(sign * np.array(bounds))
    problem = pipm.Problem(
        np.r_[base.c, rng.normal(size=4)],
        sp.block_diag([base.A, sign * row]),
        np.r_[base.row_lower, low],
        np.r_[base.row_upper, high],
        np.r_[base.lower, np.zeros(4)],
        np.r_[base.upper, np.ones(4)],
    )
    result = pipm.solve(problem)
    assert (result.status, result.iterations) == ("infeasible", 0)
    assert pipm.verify(problem, result).ok
