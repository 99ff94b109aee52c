"""Statuses on hard models, their certificates, and `pipm.verify`."""

from dataclasses import replace

import hard_models
import numpy as np
import pytest
from generators import GENERAL_METHODS, known_optimum

import pipm

CONFLICT = pipm.Problem(
    [1, 1, 1],
    [[1, 1, 0], [1, 0, 1]],
    row_lower=[5, -np.inf],
    row_upper=[np.inf, 100],
    upper=[1, 2, 7],
    row_names=["demand", "spare"],
    column_names=["coal", "gas", "oil"],
)
OPEN = pipm.Problem(
    [-1, 0, 1], [[1, -1, 0], [1, -1, 1]], [2, 3], [2, 9], column_names=["buy", "sell", "idle"]
)


def test_hard_models():
    verdicts = [hard_models.verdict(number) for number in range(660)]
    assert "wrong" not in verdicts
    assert verdicts.count("solved") >= 0.99 * len(verdicts)


@pytest.mark.parametrize("method", [name for name in GENERAL_METHODS if name != "auto"])
def test_no_method_is_wrong_on_hard_models(method):
    verdicts = [hard_models.verdict(number, method=method) for number in range(22)]
    assert "wrong" not in verdicts
    assert verdicts.count("solved") >= 15


@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize("method", GENERAL_METHODS)
def test_a_farkas_vector_from_every_method(method, presolve):
    result = pipm.solve(CONFLICT, method, presolve=presolve)
    assert result.status == "infeasible"
    demand, spare = result.certificate
    assert spare <= 0 < demand
    assert 5 * demand + 100 * spare > max(demand + spare, 0) + 2 * demand
    assert "row demand >= 5, column gas <= 2, column coal <= 1" in result.message
    assert pipm.verify(CONFLICT, result)


@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize("method", GENERAL_METHODS)
def test_a_ray_and_a_feasible_point_from_every_method(method, presolve):
    result = pipm.solve(OPEN, method, presolve=presolve)
    assert result.status == "unbounded"
    np.testing.assert_allclose(result.certificate, [1, 1, 0], atol=1e-7)
    assert result.x[0] - result.x[1] == pytest.approx(2, abs=1e-7)
    assert "buy rises" in result.message
    assert pipm.verify(OPEN, result)


def test_a_ray_without_a_feasible_point_is_infeasible():
    problem = pipm.Problem([-1, 0, 0], [[0, 1, 1], [0, 1, 1]], [2, -np.inf], [np.inf, 1])
    assert pipm.solve(problem, presolve=False).status == "infeasible"


def test_crossed_bounds_are_named():
    problem = pipm.Problem([1, 1], [[1, 1]], 0, 4, [0, 3], [1, 2], column_names=["a", "b"])
    result = pipm.solve(problem)
    assert (result.status, list(result.certificate)) == ("infeasible", [0])
    assert result.message == "crossed bounds: column b in [3, 2]; the conflict is 1"
    assert pipm.verify(problem, result).worst_column == "b"


def test_a_distant_optimum_is_no_proof():
    far = pipm.Problem([1.0], [[1.0]], row_lower=1e12)
    result = pipm.solve(far, presolve=False)
    assert result.objective == pytest.approx(1e12)
    assert not pipm.verify(far, replace(result, status="infeasible", certificate=np.ones(1)))
    steep = pipm.Problem([-1e12], [[1.0]], row_upper=1)
    result = pipm.solve(steep, presolve=False)
    assert result.objective == pytest.approx(-1e12)
    assert not pipm.verify(steep, replace(result, status="unbounded", certificate=np.ones(1)))


@pytest.mark.parametrize("maximize", [False, True])
def test_verify_names_what_is_off(maximize):
    problem = known_optimum(6, maximize=maximize).problem
    result = pipm.solve(problem)
    assert pipm.verify(problem, result)
    assert not pipm.verify(problem, replace(result, objective=result.objective + 1e-3))
    report = pipm.verify(problem, replace(result, z=result.z + 0.01 * np.eye(35)[7]))
    assert not report
    assert report.errors["dual"] > 1e-4
    assert report.worst_column == pipm.problem.column_name(problem, 7)
    assert "not verified" in str(report)
    assert not pipm.verify(problem, replace(result, x=result.x * np.nan))


def test_a_huge_entry_elsewhere_excuses_no_violation():
    problem = pipm.Problem([0, 0], [[1, 0]], 1, 1, row_names=["small"])
    result = replace(pipm.solve(problem), x=np.array([2.0, 1e12]))
    report = pipm.verify(problem, result)
    assert (report.ok, report.worst_row) == (False, "small")


def test_verify_refuses_another_problems_result():
    with pytest.raises(pipm.InputError, match=r"result\.x has shape \(35,\)"):
        pipm.verify(OPEN, pipm.solve(known_optimum(0).problem))
