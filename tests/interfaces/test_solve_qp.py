import numpy as np
import pytest

import pipm


@pytest.mark.parametrize("seed", range(3))
def test_solutions_and_multipliers_match_qpsolvers(seed):
    qpsolvers = pytest.importorskip("qpsolvers")
    pytest.importorskip("piqp")
    random = np.random.default_rng(seed)
    root, rows = random.normal(size=(2, 8, 8))
    P, q = root.T @ root + np.eye(8), 30 * random.normal(size=8)
    data = (P, q, rows[:4], np.ones(4), rows[4:6], np.zeros(2), -np.ones(8), np.ones(8))
    theirs = qpsolvers.solve_problem(qpsolvers.Problem(*data), "piqp", eps_abs=1e-10)
    ours = pipm.solve_qp(*data, full_output=True, tol=1e-10)
    assert ours.found and np.abs(theirs.z_box).max() > 0.1
    for name in ("x", "y", "z", "z_box"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-4)
    assert ours.obj == pytest.approx(theirs.x @ P @ theirs.x / 2 + q @ theirs.x)


def test_variables_are_free_and_one_row_may_be_a_vector():
    assert pipm.solve_qp(np.eye(2), [1, 2]) == pytest.approx([-1, -2], abs=1e-6)
    x = pipm.solve_qp(np.eye(2), [1, 2], A=[1, 1], b=1, solver="osqp", initvals=[0, 0])
    assert x == pytest.approx([1, 0], abs=1e-6)


def test_no_optimum_gives_none():
    assert pipm.solve_qp(np.eye(1), [0], G=[[1]], h=[-1], lb=[0]) is None
    unbounded = pipm.solve_qp(np.diag([1, 0]), [0, 1], full_output=True)
    assert (unbounded.found, unbounded.result.status) == (False, "unbounded")


def test_qpsolvers_takes_pipm_by_name():
    qpsolvers = pytest.importorskip("qpsolvers")
    assert pipm.interfaces.qpsolvers.NAME in qpsolvers.available_solvers
    problem = qpsolvers.Problem(
        np.eye(2), np.array([1.0, 2.0]), np.array([[-1.0, -1.0]]), -np.ones(1)
    )
    solution = qpsolvers.solve_problem(problem, "pipm")
    assert np.r_[solution.x, solution.z] == pytest.approx([1, 0, 2], abs=1e-6)
    assert solution.is_optimal(1e-6)
    assert qpsolvers.solve_ls(np.eye(1), np.ones(1), solver="pipm") == pytest.approx([1])
    with pytest.raises(qpsolvers.ParamError, match="did you mean max_iterations"):
        qpsolvers.solve_problem(problem, "pipm", max_iter=3)
    with pytest.raises(qpsolvers.ProblemError, match="convex"):
        qpsolvers.solve_qp(-np.eye(1), np.ones(1), solver="pipm")
