import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from conic_models import assert_optimal, known_qcqp, sparse_normal
from hypothesis import given, settings
from hypothesis import strategies as st

import pipm
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.semidefinite import semidefinite_factor

inf = np.inf
CONE, ROTATED = np.diag([2, 2, -2]), [[2, 0, 0], [0, 0, -2], [0, -2, 0]]


def one_row(c, Q, upper, lower=None, a=0, row_lower=-inf, **more):
    A = np.broadcast_to(a, (1, len(c)))
    return pipm.Problem(c, A, row_lower, upper, lower, row_Q={0: Q}, row_names=["risk"], **more)


@settings(max_examples=80)
@given(st.integers(0, 9999), st.integers(2, 25), st.integers(1, 8), st.booleans(), st.booleans())
def test_convex_rows(seed, columns, count, maximize, presolve):
    known = known_qcqp(seed, columns, 8, count, maximize)
    assert_optimal(known.problem, pipm.solve(known.problem, presolve=presolve), known.objective)


@pytest.mark.parametrize("radius", [1e-4, 1, 1e5])
def test_the_multiplier_is_the_price_of_the_bound(radius):
    result = pipm.solve(one_row([3, 4], np.eye(2), radius**2 / 2))
    assert result.objective == pytest.approx(-5 * radius, rel=1e-6) and result.w.shape == (0,)
    assert result.y == pytest.approx([-5 / radius], rel=1e-5)


@pytest.mark.parametrize("size", [1e-3, 1, 1e2, 1e3, 1e4, 1e6])
def test_an_epigraph_of_any_height(size):
    """min t - size x  with  x^2 / 2 <= t"""
    problem = one_row([-size, 1], np.diag([1, 0]), 0, a=[0, -1])
    assert_optimal(problem, pipm.solve(problem), -(size**2) / 2)


@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (one_row([0, 0, 1], CONE, 0, [3, 4, 0]), 5),
        (one_row([0, 0, 1], CONE, -11, [3, 4, 0]), 6),
        (one_row([0, 0, 1], -CONE, inf, [3, 4, 0], row_lower=0), 5),
        (one_row([0, 0, 1], np.diag([2, 2, -8]), 0, [3, 4, 1]), 2.5),
        (one_row([0, 0, 1], [[2, 2, 0], [2, 2, 0], [0, 0, -2]], 0, [3, 4, 0]), 7),
        (one_row([0, 1, 2], ROTATED, 0, [2, 0, 0]), 4),
        (one_row([0, -1, -2], ROTATED, 0, [2, 0, 0], maximize=True), -4),
    ],
)
def test_rows_that_state_cones(problem, objective):
    assert_optimal(problem, pipm.solve(problem), objective)


def test_a_stated_cone_at_its_apex():
    problem = one_row([1, 1, 2], CONE, 0, [-inf, -inf, 0])
    result = pipm.solve(problem)
    assert result.objective == pytest.approx(0, abs=1e-7) and pipm.verify(problem, result)
    assert not pipm.verify(problem, replace(result, row_w=0 * result.row_w))


@pytest.mark.parametrize(
    "problem",
    [
        one_row([1, 1], np.eye(2), 1, row_lower=0),
        one_row([1, 1], np.eye(2), inf, row_lower=1),
        one_row([1, 1], [[1, 1.001], [1.001, 1]], 1),
        one_row([1, 1], [[0, 1e-12], [1e-12, 1]], 1),
        one_row([1, 1, 1], [[1, 1, 1], [1, 1, -1], [1, -1, 1]], 1),
        one_row([1, 1, 1], CONE, 0),  # t may be negative
        one_row([1, 1, 1], CONE, 1, 0),
        one_row([1, 1, 1], CONE, 0, 0, a=[1, 0, 0]),
        one_row([1, 1, 1], np.diag([1, -1, -1]), 0, 0),
        one_row([1, 1, 1], ROTATED, 0, [0, 0, -1]),
    ],
)
def test_a_row_that_is_not_convex_is_named(problem):
    with pytest.raises(pipm.InputError, match="row 'risk' is not convex"):
        pipm.solve(problem)


def test_a_free_row_may_be_anything():
    assert pipm.solve(one_row([1, 2], [[0, 1], [1, 0]], inf, 1)).objective == pytest.approx(3)


def test_infeasible_and_unbounded():
    cases = {
        "infeasible": [one_row([1, 1], np.eye(2), 1, 2), one_row([1, 1], np.eye(2), -1)],
        "unbounded": [one_row([1, -2], [[1, -1], [-1, 1]], 1), one_row([1, 1, -1], CONE, 0, 0)],
    }
    for status, problems in cases.items():
        for problem in problems:
            result = pipm.solve(problem)
            assert result.status == status and pipm.verify(problem, result)
            assert status == "unbounded" or "row risk" in result.message


def test_update_pickle_and_warm_start():
    problem = pickle.loads(pickle.dumps(known_qcqp(3, 20).problem))
    solver = pipm.Solver(problem)
    cold = solver.solve()
    solver.update(c=1.001 * problem.c)
    assert solver.solve().iterations < cold.iterations
    solver.update(row_Q={i: 0.9 * Q for i, Q in problem.row_Q.items()})
    assert_optimal(solver.problem, solver.solve())


@pytest.mark.parametrize(
    ("row_Q", "complaint"),
    [
        ({1: np.eye(2)}, "the key 1"),
        ({"a": np.eye(2)}, "the key 'a'"),
        ([np.eye(2)], "must be a dict"),
        ({0: np.eye(3)}, r"row_Q\[0\] has shape"),
        ({0: [[1, 1], [0, 1]]}, "not one triangle"),
        ({0: sp.coo_array([[np.nan, 0], [0, 1]])}, "is NaN"),
    ],
)
def test_refusals(row_Q, complaint):
    with pytest.raises(pipm.InputError, match=complaint):
        pipm.Problem([1, 1], [[0, 0]], row_Q=row_Q)


@given(st.integers(0, 9999), st.integers(1, 30), st.integers(1, 30))
def test_the_factor_reveals_the_rank(seed, size, rank):
    random = np.random.default_rng(seed)
    root = sparse_normal(random, rank, size).toarray()
    root /= np.maximum(np.linalg.norm(root, axis=0), 1e-300)
    S = SparseMatrix.from_scipy(sp.csc_array(root.T @ root))
    L, pivots = semidefinite_factor(S, random.permutation(size).astype(np.int32), 1e-13, Deadline())
    L = L.to_scipy().toarray()
    assert np.abs(L @ L.T - root.T @ root).max() < 1e-11
    assert len(pivots) == np.linalg.matrix_rank(root, 1e-7)
