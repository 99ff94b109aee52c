"""The `gram` method, and the small problem of Ryals's report."""

import numpy as np
import pytest
from generators import known_optimum
from newton_systems import dense, kkt_solver
from retuning import retune

import pipm
from pipm.kkt import gram
from pipm.kkt.protocol import Accuracy, NewtonMatrix

C, B = [-1, -2, 0, 0, 0], [2, 7, 3]
first_entries = pytest.mark.parametrize("first_entry", [-2, -2e7])


def three_by_five(first_entry):
    return np.array([[first_entry, 1, 1, 0, 0], [-1, 2, 0, 1, 0], [1, 2, 0, 0, 1]], float)


@first_entries
@pytest.mark.parametrize("presolve", [False, True])
def test_the_three_by_five_problem(first_entry, presolve):
    A = three_by_five(first_entry)
    problem = pipm.Problem(C, A=A, row_lower=B, row_upper=B)
    result = pipm.solve(problem, "gram", presolve=presolve)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-3, abs=1e-7)
    assert (np.abs(A @ result.x - B) <= 1e-7 * (1 + np.abs(A) @ result.x)).all()
    assert presolve or all(step.condition >= 1 for step in result.history if step.krylov_iterations)


@first_entries
def test_the_condition_depends_on_the_weights_alone(first_entry):
    A, h = three_by_five(first_entry), np.array([1, 10, 100, 3, 30.0])
    solver = kkt_solver("gram", None, A, np.zeros((5, 5)))
    solver.update(NewtonMatrix(h, 0.0, 1e-12, 1.0))
    normal = dense(solver.multiply, 3)
    assert first_entry == -2 or np.linalg.cond(normal) > 3e13
    values = np.linalg.eigvals(dense(solver.precondition, 3) @ normal).real
    assert 1 / h.max() <= values.min() <= values.max() <= 1 / h.min() + 1e-9
    assert solver.solve(np.ones(5), np.ones(3), np.zeros(5), np.zeros(3), Accuracy(1e-7, 1e-7))
    assert solver.condition == pytest.approx(values.max() / values.min(), rel=1e-3)


def test_gives_up_where_cg_cannot_converge(monkeypatch, capsys):
    retune(monkeypatch, gram, "GRAM", most_iterations=1)
    result = pipm.solve(known_optimum(1, 60, 90).problem, "gram", verbose=True)
    assert result.status == "numerical_error"
    assert result.iterations < 50
    assert "gram: giving up" in capsys.readouterr().out
