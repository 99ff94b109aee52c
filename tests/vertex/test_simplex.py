"""The clean-up is a whole simplex method: it finds the optimum from any basis."""

import numpy as np
import pytest
from generators import known_optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from vertex_checks import assignment, closure

import pipm
from pipm.checks.optimality import point_errors
from pipm.kernels.runtime.deadline import Deadline
from pipm.model import Solution
from pipm.problem import as_model
from pipm.transform.scaling import scales
from pipm.vertex.pivoting import Pivoting
from pipm.vertex.scaled_lp import ScaledLP


def from_basis(problem, chosen):
    model, (m, n) = as_model(problem), problem.A.shape
    lp, basic = ScaledLP(model, scales(model), Deadline(20)), np.zeros(m + n, bool)
    basic[chosen] = True
    origin = Solution(np.zeros(n), np.zeros(m), np.zeros(n))
    Pivoting(lp, 1e-9, lambda *_: None).cross_over(origin, basic)
    errors = point_errors(model, lp.solution())
    assert errors.worst <= 1e-8
    return errors.objective, lp.tableau


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(1, 60))
def test_from_random_columns(seed, rows, columns):
    known = known_optimum(seed, rows, columns)
    chosen = np.random.default_rng(seed).choice(rows + columns, rows, replace=False)
    assert from_basis(known.problem, chosen)[0] == pytest.approx(known.objective, abs=1e-7)


def test_a_singular_basis_is_repaired():
    objective, tableau = from_basis(assignment(10), np.arange(20))
    assert objective == round(pipm.solve(assignment(10)).objective) and tableau.lu.repairs > 0


@pytest.mark.parametrize("problem", [assignment(40, costs=50), closure(60, 900)])
def test_degenerate_lps_do_not_stall(problem):
    m, n = problem.A.shape
    objective, tableau = from_basis(problem, n + np.arange(m))
    assert objective == pytest.approx(pipm.solve(problem).objective, rel=1e-7)
    assert tableau.pivots < 2 * (m + n)


def test_beales_example_does_not_cycle():
    A = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    problem = pipm.Problem([-0.75, 150, -0.02, 6], A, row_upper=[0, 0, 1])
    assert from_basis(problem, [4, 5, 6])[0] == pytest.approx(-0.05)


def test_one_dual_step_flips_many_bounds():
    problem = pipm.Problem(np.arange(1, 31), np.ones((1, 30)), 20.5, upper=1)
    objective, tableau = from_basis(problem, [30])
    assert objective == pytest.approx(210 + 10.5) and tableau.pivots == 1
