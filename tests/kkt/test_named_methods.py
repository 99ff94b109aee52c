"""The preconditioners of `auto` that have no folder of their own, asked for by name."""

import pytest
from generators import flow_problem, known_optimum, ridge_problem

import pipm


@pytest.mark.parametrize(
    ("method", "variant", "known"),
    [
        ("sampled", None, flow_problem(0)),
        ("diagonal", None, flow_problem(0)),
        ("diagonal", "larger", ridge_problem(0)),
    ],
)
def test_the_history_names_the_method(method, variant, known):
    result = pipm.solve(known.problem, method, variant=variant)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(known.objective, rel=1e-7)
    assert result.krylov_iterations > 0
    assert {step.method for step in result.history} == {method}


def test_the_larger_side_is_that_of_the_columns_here(capsys):
    pipm.solve(ridge_problem(0).problem, "diagonal", variant="larger", presolve=False, verbose=True)
    assert "diagonal: in the space of the" in capsys.readouterr().out


def test_a_sampled_factor_needs_a_graph():
    with pytest.raises(pipm.InputError, match="method sampled needs the matrix of a graph"):
        pipm.solve(known_optimum(0).problem, "sampled")


def test_the_larger_side_needs_a_diagonal_hessian():
    with pytest.raises(pipm.InputError, match="variant larger of method diagonal"):
        pipm.solve(known_optimum(0, quadratic="coupled").problem, "diagonal", variant="larger")
