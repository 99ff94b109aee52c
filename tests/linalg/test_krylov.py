"""The serial Krylov methods, and the condition estimate from CG."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from pipm.kernels.runtime.deadline import Deadline, Stopped
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.krylov.gmres import GeneralizedMinimumResiduals
from pipm.linalg.serial import SerialBackend
from pipm.linalg.tuning import KRYLOV

every_kind = pytest.mark.parametrize("kind", ["cg", "minres", "gmres"])


def krylov(kind, size, deadline):
    nothing = SparseMatrix.zeros(0, 0)
    return SerialBackend(nothing, nothing, 1, deadline).krylov(kind, size)


def linear_map(matrix):
    return lambda v, out: np.dot(matrix, v, out=out)


def with_spectrum(rng, values):
    vectors = np.linalg.qr(rng.normal(size=(len(values), len(values))))[0]
    return vectors * values @ vectors.T


def system(kind, rng, size):
    """A matrix of the kind's class, the inverse of a preconditioner, and a right-hand side."""
    values = rng.uniform(1, 10, size) * (rng.choice([-1, 1], size) if kind == "minres" else 1)
    matrix = with_spectrum(rng, values)
    if kind == "gmres":
        matrix += with_spectrum(rng, values) @ np.diag(rng.uniform(-0.05, 0.05, size))
    return matrix, np.diag(rng.uniform(0.5, 2, size)), rng.normal(size=size)


def run(kind, matrix, inverse, rhs, x, tolerance=1e-10, limit=1000):
    method = krylov(kind, len(rhs), Deadline())
    return method.solve(linear_map(matrix), linear_map(inverse), rhs, x, tolerance, limit)


@every_kind
@given(st.integers(0, 10**6), st.integers(1, 30))
def test_converges_from_any_guess(kind, seed, size):
    rng = np.random.default_rng(seed)
    matrix, inverse, rhs = system(kind, rng, size)
    x = rng.normal(size=size)
    assert run(kind, matrix, inverse, rhs, x).converged
    np.testing.assert_allclose(x, np.linalg.solve(matrix, rhs), atol=1e-8)


@every_kind
@pytest.mark.parametrize("steps", [1, 2, 5])
def test_each_iterate_is_the_best_of_its_krylov_space(kind, steps):
    matrix, inverse, rhs = system(kind, np.random.default_rng(0), 25)
    x = np.zeros(25)
    outcome = run(kind, matrix, inverse, rhs, x, 0.0, steps)
    assert (outcome.iterations, outcome.converged) == (steps, False)
    powers = [np.linalg.matrix_power(inverse @ matrix, k) @ inverse @ rhs for k in range(steps)]
    space = np.linalg.qr(np.column_stack(powers))[0]
    norm = {"cg": np.linalg.inv(matrix), "minres": inverse, "gmres": np.eye(25)}[kind]
    image = matrix @ space
    best = space @ np.linalg.solve(image.T @ norm @ image, image.T @ norm @ rhs)
    np.testing.assert_allclose(x, best, atol=1e-9)


@every_kind
def test_takes_one_iteration_for_each_distinct_eigenvalue(kind):
    rng = np.random.default_rng(1)
    matrix = with_spectrum(rng, np.repeat([1.0, 4.0, 9.0], 10))
    assert run(kind, matrix, np.eye(30), rng.normal(size=30), np.zeros(30))[:2] == (3, True)


@every_kind
@pytest.mark.parametrize("size", [0, 4])
def test_a_solved_system_takes_no_iteration(kind, size):
    x = np.ones(size)
    assert run(kind, np.eye(size), np.eye(size), x.copy(), x, 0.0) == (0, True, None)


@every_kind
@pytest.mark.parametrize(
    ("broken", "entry"), [("matrix", 0.0), ("matrix", np.nan), ("preconditioner", np.nan)]
)
def test_a_breakdown_is_not_convergence(kind, entry, broken):
    bad = np.full((3, 3), entry)
    matrix, inverse = (bad, np.eye(3)) if broken == "matrix" else (np.eye(3), bad)
    assert not run(kind, matrix, inverse, np.ones(3), np.zeros(3)).converged


@every_kind
def test_stops_at_the_deadline(kind):
    deadline, identity = Deadline(), linear_map(np.eye(2))
    deadline.interrupt()
    with pytest.raises(Stopped):
        krylov(kind, 2, deadline).solve(identity, identity, np.ones(2), np.zeros(2), 0, 9)


def test_gmres_restarts_and_takes_a_varying_preconditioner():
    rng = np.random.default_rng(2)
    matrix, rhs, x = with_spectrum(rng, np.linspace(1, 200, 90)), rng.normal(size=90), np.zeros(90)

    def varying(v, out):
        np.multiply(v, rng.uniform(0.99, 1.01, 90), out=out)

    gmres = krylov("gmres", 90, Deadline())
    outcome = gmres.solve(linear_map(matrix), varying, rhs, x, 1e-9, 2000)
    assert outcome.converged
    assert outcome.iterations > KRYLOV.gmres_restart
    assert np.linalg.norm(rhs - matrix @ x) <= 1e-9


def test_a_short_restart_bounds_the_vectors_of_gmres():
    rng, empty = np.random.default_rng(2), SparseMatrix.zeros(1, 1)
    matrix, rhs, x = with_spectrum(rng, np.linspace(1, 20, 90)), rng.normal(size=90), np.zeros(90)
    gmres = GeneralizedMinimumResiduals(90, SerialBackend(empty, empty, 1, Deadline()), restart=8)
    outcome = gmres.solve(linear_map(matrix), linear_map(np.eye(90)), rhs, x, 1e-9, 2000)
    assert outcome.converged and outcome.iterations > 24
    assert len(gmres.arnoldi) + len(gmres.searched) == 17


def test_the_condition_estimate_rises_to_that_of_the_preconditioned_matrix():
    rng = np.random.default_rng(3)
    matrix, inverse = with_spectrum(rng, np.geomspace(1, 1e3, 30)), np.diag(rng.uniform(1, 9, 30))
    values = scipy.linalg.eigvalsh(matrix, np.linalg.inv(inverse))
    rhs = rng.normal(size=30)
    estimates = [run("cg", matrix, inverse, rhs, np.zeros(30), 1e-10, k)[2] for k in (1, 3, 9, 200)]
    assert estimates == sorted(estimates)
    assert estimates[0] == 1
    assert estimates[-1] == pytest.approx(values[-1] / values[0], rel=1e-6)


def test_smoothing_lowers_the_residual_while_that_of_cg_is_still_above_its_start():
    values, rhs = np.geomspace(1e-8, 1, 3000), np.ones(3000)
    maps = (lambda v, out: np.multiply(v, values, out=out), lambda v, out: np.copyto(out, v))
    cg, left = krylov("cg", 3000, Deadline()), []
    for steps in (20, 60, 200):
        x = np.zeros(3000)
        cg.solve(*maps, rhs, x, 0.0, steps)
        left.append(np.linalg.norm(rhs - values * x))
    assert left == sorted(left, reverse=True)
    assert left[-1] < 50 < np.linalg.norm(rhs) < np.linalg.norm(cg.compiled.residual)
    x = np.zeros(3000)
    assert cg.solve(*maps, rhs, x, 50.0, 200).converged
    assert np.linalg.norm(rhs - values * x) <= 50
