"""The choices of `auto`, on small problems that are made to look costly to factor."""

import numpy as np
import pytest
import scipy.sparse as sp
from generators import around, hessian, sparse_matrix
from retuning import retune

import pipm
from pipm.kkt.auto import candidates, portfolio
from pipm.kkt.auto.solver import AutoSolver
from pipm.linalg import basis
from pipm.linalg.serial import SerialBackend


@pytest.fixture
def costly(monkeypatch):
    retune(monkeypatch, portfolio, "AUTO", cheap_factor=1e-3, small_cost=0.0, ordering=1e9)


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
    assert solve(wide(), capsys)[:2] == ["the diagonal", "basis"]


def test_a_slow_basis_is_cut_short(costly, monkeypatch, capsys):
    retune(monkeypatch, basis, "UPKEEP", step_cost=1e7)
    assert solve(wide(), capsys)[:3] == ["the diagonal", "basis", "sparsified"]


def test_ranks_do_not_multiply_what_a_first_basis_may_cost(costly, monkeypatch, capsys):
    """All earlier work is summed over the ranks already."""
    monkeypatch.setattr(SerialBackend, "ranks", 8)
    retune(monkeypatch, candidates, "AUTO", basis_guess=1.0)
    multiples, start = [], AutoSolver._start

    def watched(self, candidate, reason):
        start(self, candidate, reason)
        if candidate.title == "basis" and self._setting_up:
            multiples.append(self._credit / self.portfolio.total)

    monkeypatch.setattr(AutoSolver, "_start", watched)
    solve(wide(), capsys)
    assert multiples == [pytest.approx(portfolio.AUTO.set_up)]


def test_direct_is_left_again_for_a_method_that_has_become_cheaper(monkeypatch, capsys):
    retune(monkeypatch, portfolio, "AUTO", cheap_factor=1e-3, small_cost=0.0, ordering=0.0)
    retune(monkeypatch, candidates, "AUTO", basis_guess=1.0, ripening=0.01)
    chosen = solve(wide(), capsys, tol=1e-12)  # long enough to outlast the least stay
    assert "basis" in chosen[chosen.index("direct") :]


def test_a_graph_with_long_rows_gets_a_sampled_factor(costly, monkeypatch, capsys):
    """Precedences between 100 variables, and two knapsacks."""
    retune(monkeypatch, candidates, "AUTO", basis_guess=30.0)
    rng = np.random.default_rng(1)
    first = rng.integers(99, size=600)
    second = first + 1 + rng.integers(1000, size=600) % (99 - first)
    A = sp.csr_array(np.r_[np.eye(100)[first] - np.eye(100)[second], rng.uniform(1, 2, (2, 100))])
    x = np.sort(rng.choice([0, 0.25, 0.5, 1], 100))
    upper = np.r_[np.zeros(600), (A @ x)[600:]]
    y = -rng.uniform(0.5, 1, 602) * (A @ x == upper)
    c = A.T @ y + (x == 0) - 1.0 * (x == 1)
    known = wide()._replace(problem=pipm.Problem(c, A, None, upper, 0, 1), objective=c @ x)
    assert "a sampled factor" in solve(known, capsys)


def test_a_sparse_regression_is_solved_from_the_larger_side(costly, monkeypatch, capsys):
    retune(monkeypatch, candidates, "AUTO", other_side_guess=20.0)
    rng = np.random.default_rng(2)
    X = sparse_matrix(rng, 200, 700, 6)
    target = X @ (rng.normal(size=700) * (rng.random(700) < 0.05)) + 0.1 * rng.normal(size=200)
    c, Q = np.r_[np.ones(1400), np.zeros(200)], sp.diags_array(np.r_[np.zeros(1400), np.ones(200)])
    A, lower = sp.hstack([X, -X, -sp.eye_array(200)]), np.where(c > 0, 0, -np.inf)
    problem = pipm.Problem(c, A, target, target, lower, Q=Q)
    known = wide()._replace(problem=problem, objective=pipm.solve(problem, "direct").objective)
    assert solve(known, capsys)[:2] == ["the diagonal", "the other side's diagonal"]
