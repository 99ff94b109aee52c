"""The choices of `auto`, on small problems that are made to look costly to factor."""

import numpy as np
import pytest
import scipy.sparse as sp
from generators import around, hessian, sparse_matrix
from retuning import retune

import pipm
from pipm.kkt.auto import candidates
from pipm.kkt.basis.solver import BasisSolver
from pipm.kkt.normal_equations import NormalEquationsSolver
from pipm.linalg import basis


@pytest.fixture
def costly(monkeypatch):
    """Beside the Krylov steps, whose Python calls count, a factor of this size is nearly free."""
    retune(monkeypatch, candidates, "AUTO", small_price=0.0, typical_steps=30.0)
    retune(monkeypatch, candidates, "COSTS", flops_per_unit=1e-3)
    monkeypatch.setattr(candidates, "direct_cost", lambda *_: 1e12)


def solve(known, capsys, tol=1e-8):
    result = pipm.solve(known.problem, tol=tol, presolve=False, verbose=True)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(known.objective, rel=1e-7)
    assert result.krylov_iterations == sum(step.krylov_iterations for step in result.history)
    lines = capsys.readouterr().out.splitlines()
    return [line.split("auto: ")[1].split(",")[0] for line in lines if "auto: " in line]


def wide(quadratic=None):
    rng = np.random.default_rng(4)
    return around(rng, sparse_matrix(rng, 300, 1200), hessian(rng, 1200, quadratic))


def test_a_cheap_factor_is_used_throughout(capsys):
    assert solve(wide(), capsys) == ["direct"]


def test_a_basis_follows_the_diagonal(costly, capsys):
    assert solve(wide(), capsys)[:2] == ["diagonal", "basis"]


def test_a_slow_basis_is_cut_short(costly, monkeypatch, capsys):
    retune(monkeypatch, basis, "UPKEEP", step_cost=1e7)
    assert solve(wide(), capsys)[:3] == ["diagonal", "basis", "sparsified"]


def test_a_set_up_that_ends_just_in_time_is_used(costly, monkeypatch, capsys):
    usual, choose_basis = solve(wide(), capsys), BasisSolver._choose_basis

    def slowly(self):
        iteration = choose_basis(self)
        self.settings.meter.spent = 0.9999 * self.settings.meter.limit
        return iteration

    monkeypatch.setattr(BasisSolver, "_choose_basis", slowly)
    assert solve(wide(), capsys) == usual


@pytest.mark.parametrize("quadratic", [None, "coupled"])
def test_the_first_method_is_cut_short_within_a_solve(quadratic, monkeypatch, capsys):
    """By CG on the rows, and by MINRES."""
    retune(monkeypatch, candidates, "AUTO", small_price=0.0, typical_steps=1e-2)
    monkeypatch.setattr(NormalEquationsSolver, "step_cost", 1e30)
    known = wide(quadratic)
    result = pipm.solve(known.problem, presolve=False)
    assert result.objective == pytest.approx(known.objective, rel=1e-7)
    assert {step.method for step in result.history} == {"direct"}
    assert result.krylov_iterations == 0


def test_a_graph_with_long_rows_gets_a_sampled_factor(costly, capsys):
    """Precedences between 100 variables, and two knapsacks."""
    rng = np.random.default_rng(1)
    first = rng.integers(99, size=600)
    second = first + 1 + rng.integers(1000, size=600) % (99 - first)
    A = sp.csr_array(np.r_[np.eye(100)[first] - np.eye(100)[second], rng.uniform(1, 2, (2, 100))])
    x = np.sort(rng.choice([0, 0.25, 0.5, 1], 100))
    upper = np.r_[np.zeros(600), (A @ x)[600:]]
    y = -rng.uniform(0.5, 1, 602) * (A @ x == upper)
    c = A.T @ y + (x == 0) - 1.0 * (x == 1)
    known = wide()._replace(problem=pipm.Problem(c, A, None, upper, 0, 1), objective=c @ x)
    assert "sampled" in solve(known, capsys)


def test_a_sparse_regression_is_solved_from_the_larger_side(costly, capsys):
    rng = np.random.default_rng(2)
    X = sparse_matrix(rng, 200, 700, 6)
    target = X @ (rng.normal(size=700) * (rng.random(700) < 0.05)) + 0.1 * rng.normal(size=200)
    c, Q = np.r_[np.ones(1400), np.zeros(200)], sp.diags_array(np.r_[np.zeros(1400), np.ones(200)])
    A, lower = sp.hstack([X, -X, -sp.eye_array(200)]), np.where(c > 0, 0, -np.inf)
    problem = pipm.Problem(c, A, target, target, lower, Q=Q)
    known = wide()._replace(problem=problem, objective=pipm.solve(problem, "direct").objective)
    assert solve(known, capsys)[:2] == ["diagonal", "diagonal of the larger side"]
