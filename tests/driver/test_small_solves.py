"""What keeps a small solve quick must not change what it returns."""

import copy
import dataclasses
import pickle
import signal
import sys

import numpy as np
import pytest
from generators import known_optimum

import pipm
from pipm.driver.attempt import Attempt
from pipm.kkt import protocol


def python_calls(action):
    calls = []
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_name))
    try:
        action()
    finally:
        sys.setprofile(None)
    return calls


@pytest.mark.parametrize("quadratic", [None, "coupled"])
def test_an_iteration_of_direct_calls_no_python(quadratic):
    problem = known_optimum(1, quadratic=quadratic).problem
    assert pipm.solve(problem).iterations > 4
    short, long = (python_calls(lambda k=k: pipm.solve(problem, max_iterations=k)) for k in (1, 4))
    assert short == long


def test_a_small_solve_asks_nothing_of_the_system(monkeypatch):
    monkeypatch.setattr(signal, "signal", None)
    monkeypatch.setattr(protocol, "free_memory", None)
    assert pipm.solve(known_optimum(0).problem).status == "optimal"


def test_the_machine_is_asked_once_and_only_for_a_large_factor(monkeypatch):
    asked = []
    monkeypatch.setattr(protocol, "free_memory", lambda: asked.append(1) or 2.0**30)
    settings = protocol.Settings(None, None)
    assert settings.fits(2**20) and not asked
    assert settings.fits(2**29) and not settings.fits(2**31) and len(asked) == 1
    assert not protocol.Settings(None, 100.0).fits(101)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    "read",
    [
        lambda result: result.history,
        lambda result: pickle.loads(pickle.dumps(result)).history,
        lambda result: copy.deepcopy(result).history,
        lambda result: dataclasses.replace(result).history,
    ],
)
def test_the_history_is_the_one_that_a_callback_sees(read, maximize):
    problem, seen = known_optimum(2, maximize=maximize).problem, []
    pipm.solve(problem, callback=seen.append)
    history = read(pipm.solve(problem))
    assert len(seen) > 3
    assert [dataclasses.replace(at, time=0) for at in history] == [
        dataclasses.replace(at, time=0) for at in seen
    ]


def test_a_long_history_keeps_every_iteration():
    result = pipm.solve(known_optimum(0).problem, tol=1e-300, max_iterations=10**30)
    assert len(result.history) > 32
    assert result.history[-1].number == result.iterations


def test_none_among_the_bounds_is_no_bound():
    problem = pipm.Problem(
        [1, -1], A=np.eye(2), row_lower=(-2, None), lower=[None, 0], upper=np.array([None, 3])
    )
    assert problem.lower.tolist() == [-np.inf, 0] and problem.upper.tolist() == [np.inf, 3]
    assert pipm.solve(problem).x == pytest.approx([-2, 3], abs=1e-7)
    with pytest.raises(pipm.InputError, match=r"lower\[1\] is NaN"):
        pipm.Problem([1, 1], lower=[None, np.nan])


def test_a_masked_bound_is_refused_among_objects_too():
    with pytest.raises(pipm.InputError, match="upper has masked entries"):
        pipm.Problem([1, 1], upper=np.ma.array([None, 3], mask=[False, True]))


def test_a_failed_proof_is_not_checked_in_every_iteration():
    """The optimum is so far away that the iterates look like a Farkas vector throughout."""
    problem = pipm.Problem(np.ones(30), np.eye(30) - 2 * np.eye(30, k=-1), row_lower=1)
    result = pipm.solve(problem, presolve=False)
    assert result.objective == pytest.approx(2**31 - 32)
    calls = python_calls(lambda: pipm.solve(problem, presolve=False))
    assert 0 < calls.count("finds_farkas") < 1.2 * result.iterations  # a check takes two calls


def test_a_failed_proof_is_checked_again_within_four_iterations(monkeypatch):
    """The iterates run along a ray, whose error soon stops falling."""
    shown, checked = [], set()
    monkeypatch.setattr(Attempt, "accepts", lambda *_: checked.add(shown[-1].number))
    problem = pipm.Problem([-1, -1], [[1, -1]], row_lower=0, row_upper=0)
    pipm.solve(problem, presolve=False, max_iterations=16, callback=shown.append)
    gaps = np.diff([*sorted(checked), 16])
    assert len(gaps) > 3
    assert gaps.max() == 4


def test_a_failed_proof_without_an_error_is_checked_again(monkeypatch):
    """With an empty row and a free column, A'y + z is exactly 0 in each iteration."""
    shown, checked = [], set()
    monkeypatch.setattr(Attempt, "accepts", lambda *_: checked.add(shown[-1].number))
    problem = pipm.Problem([0], [[0]], row_lower=1, row_upper=1, lower=None)
    pipm.solve(problem, presolve=False, max_iterations=5, callback=shown.append)
    assert min(checked) <= 1 and min(checked) + 4 in checked
