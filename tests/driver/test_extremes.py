"""Whatever finite data a problem has, a solve ends with a status that can be trusted."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from exact_checks import Judge
from generators import GENERAL_METHODS

import pipm

SIZES = [0, 0, 1, 1, 1, 3, 1e-300, 1e-30, 1e-12, 1e12, 1e19, 1e150, 1.7e308]


def extreme_problem(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(0, 4), rng.integers(1, 5)

    def draw(*shape):
        return rng.choice(SIZES, shape) * rng.choice([-1, 1], shape)

    def interval(size):
        low, high = np.sort(draw(2, size), axis=0)
        return low.clip(max=1e19), high.clip(min=-1e19)

    Q = np.diag(abs(draw(n))) if seed % 3 == 0 else None
    return pipm.Problem(draw(n), draw(m, n), *interval(m), *interval(n), Q, draw(1)[0])


def is_answered(seed, method):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pipm.InputWarning)
        problem = extreme_problem(seed)
        limit = 8 if method == "augmentation" else 60  # it is slow to give up
        result = pipm.solve(problem, method, presolve=seed % 2 == 0, max_iterations=limit)
    assert not np.isnan([*result.x, *result.y]).any()
    answered = result.status in ("optimal", "infeasible", "unbounded")
    assert not answered or Judge(problem, 1e-8).accepts(result), (seed, result.status)
    return answered


# For each method, the seeds to try and the answers that it must give.
QUOTAS = {
    "auto": (400, 205),
    "direct": (80, 41),
    "blocks": (80, 41),
    "diagonal": (20, 8),
    "sparsified": (80, 40),
    "basis": (80, 40),
    "augmentation": (10, 2),
    "gram": (80, 38),
}


@pytest.mark.parametrize("method", GENERAL_METHODS)
def test_extreme_magnitudes(method):
    seeds, answers = QUOTAS[method]
    assert sum(is_answered(seed, method) for seed in range(seeds)) >= answers


@pytest.mark.parametrize("field", ["x", "y", "z"])
def test_the_judge_refuses_a_spoilt_answer(field):
    problem = pipm.Problem([1, 2], A=[[1, 1]], row_lower=1)
    result, judge = pipm.solve(problem), Judge(problem, 1e-8)
    assert judge.accepts(result)
    assert not judge.accepts(replace(result, **{field: getattr(result, field) + 1e-6}))
    assert not judge.accepts(replace(result, status="infeasible", certificate=np.ones(1)))
    assert not judge.accepts(replace(result, status="unbounded", certificate=np.ones(2)))
