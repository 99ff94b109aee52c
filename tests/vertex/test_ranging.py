"""`sensitivity`, by hand, by solving again, and beside HiGHS."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from generators import known_optimum

import pipm
from pipm.problem import changed
from pipm.vertex import steps

INF = np.inf
WORKSHOP = pipm.Problem(
    [3, 5, 1],
    [[1, 0, 1], [0, 2, 1], [3, 2, 1]],
    row_upper=[4, 12, 18],
    maximize=True,
    row_names=["frames", "glass", "hours"],
    column_names=["doors", "windows", "panels"],
)


def nondegenerate(seed, maximize=False):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(8, 12)) * 10.0 ** rng.integers(-1, 2, (8, 1))
    middle, kind = A @ rng.uniform(0.2, 2, 12), rng.integers(3, size=8)
    sides = np.where(kind == 1, -INF, middle), np.where(kind == 2, INF, middle)
    return pipm.Problem(rng.normal(size=12), A, *sides, 0, rng.uniform(2, 5, 12), maximize=maximize)


def ranges(problem):
    result = pipm.solve(problem, crossover=True)
    return result, pipm.sensitivity(problem, result)


def test_by_hand():
    _, found = ranges(WORKSHOP)
    assert np.c_[found.cost_lower, found.cost_upper] == pytest.approx(
        np.array([[0, 7.5], [2, INF], [-INF, 2.5]])
    )
    assert np.c_[found.rhs_lower, found.rhs, found.rhs_upper] == pytest.approx(
        np.array([[2, 4, INF], [6, 12, 18], [12, 18, 24]])
    )
    assert str(found).splitlines()[-2].split() == ["glass", "12", "1.5", "12", "6", "18"]


def test_a_side_stops_at_the_other_one():
    _, found = ranges(pipm.Problem([1], [[1]], 2, 5))
    assert (found.rhs_lower[0], found.rhs[0], found.rhs_upper[0]) == (0, 2, 5)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_beside_highs(tmp_path, seed, maximize):
    problem = nondegenerate(seed, maximize)
    result, found = ranges(problem)
    pipm.write(problem, tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    theirs, held = highs.getRanging()[1], result.basis.rows != 0
    assert found.cost_lower == pytest.approx(theirs.col_cost_dn.value_[:12], rel=1e-7)
    assert found.cost_upper == pytest.approx(theirs.col_cost_up.value_[:12], rel=1e-7)
    assert found.rhs_lower[held] == pytest.approx(np.array(theirs.row_bound_dn.value_)[held])
    assert found.rhs_upper[held] == pytest.approx(np.array(theirs.row_bound_up.value_)[held])


def test_the_shadow_prices_hold_just_within_the_range():
    problem = nondegenerate(20)
    result, found = ranges(problem)
    for i, rhs in enumerate(found.rhs):
        for end in filter(np.isfinite, (found.rhs_lower[i], found.rhs_upper[i])):
            for fraction in (0.99, 1.01):
                move = fraction * (end - rhs) * (np.arange(8) == i)
                sides = {
                    "row_lower": problem.row_lower + move,
                    "row_upper": problem.row_upper + move,
                }
                again = pipm.solve(changed(problem, **sides), crossover=True)
                assert np.allclose(again.y, result.y) == (fraction < 1)


def chain(kind, n):
    """The least x with x[i + 1] >= rate x[i] + 1, so that all x are basic; and what hangs on it."""
    random, eye = np.random.default_rng(0), sp.eye_array(n, format="csr")
    rate = {"leaking": 0.999, "growing": 1.001}.get(kind, 1)
    A, c = eye - rate * sp.eye_array(n, k=-1), random.uniform(1, 2, n)
    lower, upper = np.ones(n), np.full(n, INF)
    if kind == "ramps":
        A, lower = sp.vstack([A, eye - 0.5 * sp.eye_array(n, k=-1)]), np.r_[lower, -upper]
        upper = np.r_[upper, n + random.uniform(1, 9, n)]
    elif kind == "budget":
        A, lower, upper = sp.vstack([A, c[None]]), np.r_[lower, -INF], np.r_[upper, 2.0 * n * n]
    elif kind == "total":  # a further variable that is the sum of all
        A = sp.block_array([[A, None], [np.ones((1, n)), -np.ones((1, 1))]])
        c, lower, upper = np.r_[c, 1], np.r_[lower, 0], np.r_[upper, 0]
    elif kind == "purchases":  # that are too dear
        A, c = sp.hstack([A, *[eye] * 20]), np.r_[c, random.uniform(3, 4, 20 * n) * n]
    elif kind == "means":  # of neighbours, as variables
        A = sp.block_array([[A, None], [eye + sp.eye_array(n, k=-1), -2 * eye]])
        c, lower, upper = np.r_[c, c], np.r_[lower, 0 * lower], np.r_[upper, 0 * lower]
    return pipm.Problem(c, A, lower, upper)


def assert_as_one_by_one(monkeypatch, problem):
    """Returns the number of solves that sharing has left."""
    solves = []
    for name in ("dual_steps", "primal_steps"):
        kernel = getattr(steps, name)
        monkeypatch.setattr(steps, name, lambda t, v, f=kernel: solves.append(len(v)) or f(t, v))
    result, found = ranges(problem)
    count = sum(solves)
    monkeypatch.setattr(steps, "shared_ratios", lambda *a: np.full((2, len(a[-1])), np.nan))
    expected = pipm.sensitivity(problem, result)
    for name in ("cost_lower", "cost_upper", "rhs_lower", "rhs_upper"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), 1e-7, 1e-7)
    return count


@pytest.mark.parametrize(
    "kind", ["plain", "leaking", "growing", "ramps", "budget", "total", "purchases", "means"]
)
def test_a_chain_takes_no_solve_for_each_link(monkeypatch, kind):
    assert assert_as_one_by_one(monkeypatch, chain(kind, 600)) <= 2


@pytest.mark.parametrize("seed", range(10))
def test_shared_tests_agree_with_single_ones(monkeypatch, seed):
    problem = known_optimum(seed, 5 + 8 * seed, 10 + 12 * seed).problem
    assert assert_as_one_by_one(monkeypatch, problem) < sum(problem.A.shape)


def test_refusals():
    result, _ = ranges(WORKSHOP)

    def with_basis(columns, rows):
        return replace(result, basis=pipm.SimplexBasis(np.array(columns), np.array(rows)))

    for problem, given, complaint in (
        (WORKSHOP, pipm.solve(WORKSHOP), "no basis"),
        (WORKSHOP, None, "expected a pipm.Result"),
        (nondegenerate(0), result, "shape"),
        (changed(WORKSHOP, Q=-np.eye(3)), result, "needs an LP"),
        (changed(WORKSHOP, c=[3, 5, 9]), result, "not optimal"),
        (WORKSHOP, with_basis([0, 0, 0], [0, 1, 1]), "4 basic variables"),
        (WORKSHOP, with_basis([0, 0, 7], [0, 1, 1]), "other than"),
        (WORKSHOP, with_basis([0, 0, 1], [0, 1, 1]), "absent bound"),
        (WORKSHOP, with_basis([0, -1, -1], [0, 1, 0]), "singular"),
    ):
        with pytest.raises(pipm.InputError, match=complaint):
            pipm.sensitivity(problem, given)
