"""Theorems 3.1 to 3.3 of Bergamaschi, Gondzio, Martinez, Pearson and Pougkakiotis."""

import math

import numpy as np
import pytest
from generators import hessian, sparse_matrix
from newton_systems import dense, kkt_solver, newton_matrix

from pipm.kkt.protocol import NewtonMatrix
from pipm.kkt.sparsified import solver as sparsified

ROWS, COLUMNS, DEPENDENT = 24, 50, 3
DROP = 10.0  # the paper's C_E
ROUNDING = 1e-6
every_mu = pytest.mark.parametrize("mu", [1e-2, 1e-3, 1e-4])


@pytest.fixture(params=[False, True], ids=["as in the paper", "with the dropped diagonal"])
def keeps_diagonal(request, monkeypatch):
    def factor_as_in_the_paper(solver, delta):
        solver.sparsifier.factor.factor(1 / solver.weights, delta)
        solver.precondition = solver.sparsifier.factor.solve_normal

    if not request.param:
        monkeypatch.setattr(sparsified.SparsifiedSolver, "_factor", factor_as_in_the_paper)
    return request.param


def prepared(mu, quadratic=None):
    """A solver near a degenerate optimum, with delta = rho = mu, and its A and Q."""
    rng = np.random.default_rng(4)
    A = sparse_matrix(rng, ROWS - DEPENDENT, COLUMNS).toarray()
    A, Q = (
        np.vstack([A, A[:DEPENDENT] - A[-DEPENDENT:]]),
        hessian(rng, COLUMNS, quadratic).toarray(),
    )
    h = rng.uniform(0.2, 5, COLUMNS) * np.where(np.arange(COLUMNS) < ROWS // 2, mu, 1 / mu)
    solver = kkt_solver("sparsified", None, A, Q)
    solver.sparsifier.drop = DROP
    solver.update(NewtonMatrix(h + mu, mu, mu, mu))
    return solver, A, Q


def spectrum(inverse, matrix):
    """The eigenvalues of P^-1 M, in rising order."""
    root = np.linalg.cholesky((inverse + inverse.T) / 2)
    return np.linalg.eigvalsh(root.T @ matrix @ root)


def normal_spectrum(solver):
    return spectrum(dense(solver.precondition, ROWS), dense(solver.multiply, ROWS))


@every_mu
@pytest.mark.parametrize("quadratic", [None, "diagonal"])
def test_the_normal_equations_have_bounds_that_do_not_depend_on_mu(mu, quadratic, keeps_diagonal):
    """1 <= eigenvalue <= 1 + C mu sigma_max(A)^2 / delta; the diagonal makes that two-sided."""
    solver, A, _ = prepared(mu, quadratic)
    assert 0 < solver.sparsifier.kept.sum() < COLUMNS
    values, bound = normal_spectrum(solver), 1 + DROP * np.linalg.norm(A, 2) ** 2
    assert (1 / bound if keeps_diagonal else 1 - ROUNDING) <= values[0] <= values[-1] <= bound
    assert values[-1] > 1.2
    assert keeps_diagonal or np.count_nonzero(values < 1 + ROUNDING) >= DEPENDENT


@every_mu
def test_the_augmented_system_has_its_spectrum_in_two_intervals(mu, keeps_diagonal):
    solver, A, Q = prepared(mu, "coupled")
    alpha_f, beta_f = spectrum(np.diag(solver.weights), Q + np.diag(solver.matrix.h))[[0, -1]]
    alpha, beta = normal_spectrum(solver)[[0, -1]]
    inverse = dense(solver.precondition_blocks, COLUMNS + ROWS)
    negative, positive = np.split(spectrum(inverse, newton_matrix(A, Q, solver.matrix)), [COLUMNS])
    assert alpha_f < 1 < beta_f
    assert keeps_diagonal or alpha >= 1 - ROUNDING
    assert -beta_f - math.sqrt(beta) <= negative[0] <= negative[-1] <= -alpha_f + ROUNDING
    # The paper has alpha >= 1; with a smaller one the lower end shrinks in proportion.
    assert min(alpha, 1) / (1 + beta_f) <= positive[0]
    assert positive[-1] <= 1 + math.sqrt(max(beta - 1, 0)) + ROUNDING
