"""`sensitivity`, by hand, by solving again, and beside HiGHS."""

from dataclasses import replace

import highspy
import numpy as np
import pytest

import pipm
from pipm.problem import changed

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
