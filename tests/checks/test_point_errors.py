"""The fused passes over a point, against the definitions of its errors."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import pipm
from pipm.checks.optimality import point_errors
from pipm.checks.tuning import CHECKS
from pipm.model import Solution
from pipm.problem import as_model


def random_case(seed, m=9, n=12):
    random = np.random.default_rng(seed)

    def numbers(*shape):
        return random.normal(size=shape) * 10.0 ** random.integers(-5, 5, shape)

    def bounds(size):
        ends = np.sort(numbers(2, size), axis=0)
        return np.where(random.random((2, size)) < 0.4, [[-np.inf], [np.inf]], ends)

    A, Q = numbers(m, n) * (random.random((m, n)) < 0.4), np.diag(np.abs(numbers(n)))
    problem = pipm.Problem(numbers(n), A, *bounds(m), *bounds(n), Q)
    return problem, Solution(numbers(n), numbers(m), numbers(n))


def misses(values, multipliers, lower, upper):
    absent = np.isinf(np.where(multipliers > 0, lower, upper))
    return np.abs(values - np.clip(values, lower, upper)), np.abs(multipliers) * absent


@pytest.mark.parametrize("seed", range(20))
def test_each_row_and_column_has_the_error_of_its_definition(seed):
    p, (x, y, z) = random_case(seed)
    A, Qx, slack = p.A.toarray(), p.Q @ x, CHECKS.local_slack
    unit = min(max(np.abs(p.c).max(), p.Q.max()), 1)
    primal_size = 1 + np.abs(np.r_[A @ x, x]).max()
    dual_size = unit + np.abs(np.r_[p.c, Qx, y @ A, z]).max()
    sums = np.abs(A).sum(axis=1)
    row_terms = np.where((sums > 0) & (sums < 1), sums, 1) + np.abs(A) @ np.abs(x)
    column_terms = unit + np.abs(y) @ np.abs(A) + np.abs(p.c) + np.abs(Qx)
    row_outside, row_sign = misses(A @ x, y, p.row_lower, p.row_upper)
    outside, sign = misses(x, z, p.lower, p.upper)
    primal = np.r_[row_outside, outside]
    primal /= np.minimum(slack * np.r_[row_terms, 1 + np.abs(x)], primal_size)
    dual = np.r_[row_sign, np.maximum(sign, np.abs(p.c + Qx - y @ A - z))]
    dual /= np.minimum(slack * np.r_[unit + np.abs(y), column_terms], dual_size)
    found = point_errors(as_model(p), Solution(x, y, z))
    each = np.r_[found.row_errors, found.column_errors]
    np.testing.assert_allclose(each, np.maximum(primal, dual), rtol=1e-9)
    assert found.dual == pytest.approx(dual.max())
    assert found.primal >= primal.max() * (1 - 1e-9)


@pytest.mark.parametrize("beyond_rounding", [False, True])
@pytest.mark.parametrize("part", range(3))
def test_a_nan_is_an_infinite_error(part, beyond_rounding):
    problem, point = random_case(0)
    point[part][1] = np.nan
    assert point_errors(as_model(problem), point, beyond_rounding).worst == np.inf


def test_a_check_takes_few_vectors():
    n = 50_000
    model = as_model(pipm.Problem(np.ones(n), sp.eye_array(n), row_lower=1))
    point = Solution(*np.ones((3, n)))
    tracemalloc.start()
    try:
        point_errors(model, point)
        assert tracemalloc.get_traced_memory()[1] < 4.1 * point.x.nbytes
    finally:
        tracemalloc.stop()
