"""`solve_lcp` on problems whose solution, or whose infeasibility, is known by construction."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from generators import hessian, sparse_matrix
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lsim

import pipm

KINDS = ("definite", "singular", "skew", "mixed")


def monotone_matrix(rng, size, kind):
    square = sparse_matrix(rng, size, size, 2)
    skew, singular = square - square.T, hessian(rng, size, "coupled")
    definite = skew + singular + sp.eye_array(size)
    choices = {"definite": definite, "singular": singular, "skew": skew, "mixed": skew + singular}
    return sp.csc_array(choices[kind])


def planted(seed, size, n_free, kind):
    """M, q and a solution, in which some pairs have x = w = 0."""
    rng = np.random.default_rng(seed)
    M = monotone_matrix(rng, size, kind)
    side = rng.choice(3, size, p=[0.45, 0.45, 0.1])
    x, w = (rng.uniform(0.5, 3, size) * (side == k) for k in (0, 1))
    x[:n_free], w[:n_free] = rng.uniform(-3, 3, n_free), 0
    return M, w - M @ x, x


def assert_solves(result, M, q, n_free):
    assert result.status == "optimal"
    x, w = result.x, M @ result.x + q
    slack = 1e-7 * (1 + np.abs(q).max())
    np.testing.assert_allclose(result.w, w, atol=1e-3 * slack)
    assert np.abs(w[:n_free]).max(initial=0) <= slack
    assert (x[n_free:] >= 0).all()
    assert (w[n_free:] >= -slack).all()
    assert np.abs(x) @ np.abs(w) <= 1e-7 * (1 + np.abs(x) @ np.abs(q))
    assert max(result.infeasibility, result.gap) <= 1e-8


def assert_proves_infeasible(result, M, q, n_free):
    assert result.status == "infeasible"
    u = result.certificate
    image, margin = M.T @ u, -q @ u
    assert margin > 0
    assert (u[n_free:] >= 0).all()
    assert max(np.abs(image[:n_free]).max(initial=0), image.max()) <= 1e-7 * margin


@given(st.integers(0, 10**6), st.integers(1, 40), st.floats(0, 1), st.sampled_from(KINDS))
def test_planted_solutions(seed, size, free_share, kind):
    n_free = int(free_share * size)
    M, q, x = planted(seed, size, n_free, kind)
    result = pipm.solve_lcp(M, q, n_free)
    assert_solves(result, M, q, n_free)
    # All solutions of a monotone problem share (M + M')x.
    np.testing.assert_allclose((M + M.T) @ result.x, (M + M.T) @ x, atol=1e-2)


@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("spread", [0, 4])
def test_the_units_of_the_data_do_not_matter(size, spread):
    M, q, x = planted(1, 30, 8, "definite")
    scale = 10.0 ** np.random.default_rng(2).uniform(-spread, spread, 30)
    D = sp.diags_array(scale)
    result = pipm.solve_lcp(D @ M @ D, size * scale * q, n_free=8)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x * scale / size, x, atol=1e-3)


def test_a_degenerate_solution_is_exact():
    """Iterates alone would leave x = w = 0 with an error of sqrt(tol)."""
    result = pipm.solve_lcp([[2, 1], [-1, 2]], [-4, 2])
    np.testing.assert_allclose(result.x, [2, 0], atol=1e-10)


def test_dense_input_and_an_exact_answer():
    result = pipm.solve_lcp([[2, 1], [-1, 2]], [-4, 3])
    np.testing.assert_allclose(result.x, [2, 0], atol=1e-7)
    np.testing.assert_allclose(result.w, [0, 1], atol=1e-7)


def test_a_nonnegative_q_needs_no_iteration():
    result = pipm.solve_lcp(np.zeros((2, 2)), [0, 3])
    assert (result.status, result.iterations, result.x.tolist()) == ("optimal", 0, [0, 0])


@pytest.mark.parametrize(
    ("M", "q", "n_free"),
    [
        ([[0]], [-1], 0),
        ([[0]], [1], 1),
        ([[0]], [-1e-12], 0),
        ([[0, 1], [-1, 0]], [-1, -1], 0),
        ([[1, -1], [-1, 1]], [-1, 0.999], 0),
        ([[1, 1], [1, 1]], [1, 2], 2),
        ([[0, 0, 0], [0, 1, -1], [0, -1, 1]], [1e9, -1, 0], 0),
    ],
)
def test_small_infeasible_problems(M, q, n_free):
    M, q = np.array(M, float), np.array(q, float)
    assert_proves_infeasible(pipm.solve_lcp(M, q, n_free), M, q, n_free)


@pytest.mark.parametrize("seed", range(8))
def test_planted_infeasibility(seed):
    """M is projected so that M'u = 0, and q'u = -1, for a positive u."""
    rng = np.random.default_rng(seed)
    u, q = rng.uniform(0.5, 2, 20), rng.normal(size=20)
    projection = np.eye(20) - np.outer(u, u) / (u @ u)
    M = projection @ monotone_matrix(rng, 20, KINDS[seed % 4]).toarray() @ projection
    q = projection @ q - u / (u @ u)
    assert_proves_infeasible(pipm.solve_lcp(M, q, seed), M, q, seed)


def test_limits_give_their_status():
    M, q, _ = planted(3, 30, 5, "mixed")
    stopped = pipm.solve_lcp(M, q, 5, max_iterations=2)
    assert (stopped.status, stopped.iterations) == ("iteration_limit", 2)
    assert max(stopped.infeasibility, stopped.gap) > 1e-8
    assert pipm.solve_lcp(M, q, 5, time_limit=0).status == "time_limit"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[-1]], [1]), r"not positive semidefinite: M\[0, 0\]"),
        (([[1, 0], [0, -1e-8]], [1, 1]), r"M\[1, 1\] is negative"),
        (([[1, 3], [0, 1]], [1, 1]), "not positive semidefinite"),
        (([[0, 1], [1, 0]], [-1, -1]), "not positive semidefinite"),
        ((np.eye(3) - 0.34, np.ones(3)), "not positive semidefinite"),
        ((np.eye(2), [1, 2, 3]), r"M has shape \(2, 2\)"),
        ((sp.eye_array(2, 3), [1, 2, 3]), r"M has shape \(2, 3\)"),
        (([[1, np.nan], [0, 1]], [1, 2]), r"M\[0, 1\] is NaN"),
        ((np.eye(2), [1, np.inf]), r"q\[1\] is inf"),
        ((np.eye(2) * 1j, [1, 2]), "real numbers"),
        ((np.eye(0), []), "q is empty"),
        ((np.eye(2), [1, 2], 3), "n_free must be an integer from 0 to 2"),
        ((np.eye(2), [1, 2], 0.5), "n_free"),
        ((np.eye(2), [1, 2], 0, 0.0), "tol"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(pipm.InputError, match=message):
        pipm.solve_lcp(*arguments)


def test_the_plant_example(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "plant_control.py"))
    data = example["control_problem"]()
    qp, lcp = example["solve_as_qp"](*data), example["solve_as_lcp"](*data)
    assert qp.status == lcp.status == "optimal"
    u, y = example["trajectory"](qp)
    np.testing.assert_allclose(example["trajectory"](lcp)[0], u, atol=1e-5)
    assert u.max() == pytest.approx(example["INPUT_LIMIT"], abs=1e-6)
    assert np.mean(u**2) / 2 <= example["ENERGY_LIMIT"]
    # An independent simulation of the transfer function gives the same response.
    plant = ([0.0011], [1, 0.3466, 0.1155, 0.0083, 0.0001])
    simulated = lsim(plant, np.r_[u, 0], 2.0 * np.arange(len(y)), interp=False)[1]
    np.testing.assert_allclose(simulated, y, atol=1e-5)
    assert simulated[-1] == pytest.approx(1, abs=1e-5)

    limited = example["solve_within_energy"](*data)
    energy = np.mean(example["trajectory"](limited)[0] ** 2) / 2
    assert energy == pytest.approx(example["ENERGY_LIMIT"], rel=1e-6) and limited.y[-1] < 0

    image = tmp_path / "response.png"
    monkeypatch.setattr(sys, "argv", ["plant_control.py", "--plot", str(image)])
    example["main"]()
    assert capsys.readouterr().out.count("optimal") == 3
    assert image.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("seed", range(6))
def test_tails_and_residue_change_nothing(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(30, 30)) * (rng.random((30, 30)) < 0.08)
    M = np.pad(root @ root.T + np.eye(30), (0, 1))
    q = np.r_[rng.normal(size=30) * (np.arange(30) < 5), 1]
    residue = 1e-17 * rng.normal(size=M.shape) * (rng.random(M.shape) < 0.2)
    rough = pipm.solve_lcp(M + residue, np.where(q == 0, 1e-40, q))
    assert rough.status == "optimal"
    assert rough.x == pytest.approx(pipm.solve_lcp(M, q).x, abs=1e-4)


@pytest.mark.parametrize(
    ("excess", "status"), [(1e-12, "optimal"), (5e-9, "optimal"), (1e-5, "infeasible")]
)
@pytest.mark.parametrize("n_free", [0, 2])
def test_a_conflict_below_the_tolerance_is_none(excess, status, n_free):
    assert pipm.solve_lcp([[1, -1], [-1, 1]], [-1 - excess, 1], n_free).status == status


def test_a_rounded_covariance_is_taken_as_monotone():
    rng = np.random.default_rng(0)
    M, x = np.cov(rng.normal(size=(20, 10))).round(6), np.r_[rng.uniform(1, 2, 4), np.zeros(16)]
    with pytest.warns(pipm.InputWarning, match="repair of"):
        result = pipm.solve_lcp(M, (x == 0) - M @ x)
    assert result.x == pytest.approx(x, abs=1e-6)
    with pytest.raises(pipm.InputError, match=r"eigenvalue .* is -0.01"):
        pipm.solve_lcp(M - 0.01 * np.eye(20), x)
