"""What `sparsified` spends on models that it cannot precondition well."""

import numpy as np
import pytest
from generators import sparse_matrix

import pipm
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kkt.protocol import Settings
from pipm.kkt.sparsified.sparsifier import Sparsifier
from pipm.linalg.krylov.symmetric import ConjugateGradients, MinimumResiduals
from pipm.linalg.serial import SerialBackend


def spread(seed, rows, curved):
    """Ten columns, with data over eighteen orders of magnitude."""
    random = np.random.default_rng(seed)

    def numbers(*shape, decades=9):
        return random.normal(size=shape) * 10 ** random.uniform(-decades, decades, shape)

    A, x, F = numbers(rows, 10), abs(numbers(10)), numbers(3, 10, decades=4)
    lower = np.where(random.random(rows) < 0.4, A @ x, -np.inf)
    return pipm.Problem(numbers(10), A, lower, A @ x, 0, 10 * x, Q=F.T @ F if curved else None)


@pytest.mark.filterwarnings("ignore::pipm.InputWarning")
@pytest.mark.parametrize(("rows", "curved", "variant"), [(40, True, None), (40, False, "rows")])
def test_no_solve_takes_many_more_iterations_than_it_has_unknowns(
    monkeypatch, rows, curved, variant
):
    ratios = []
    for method in (ConjugateGradients, MinimumResiduals):

        def counted(self, matrix, preconditioner, rhs, *more, solve=method.solve):
            outcome = solve(self, matrix, preconditioner, rhs, *more)
            ratios.append(outcome.iterations / len(rhs))
            return outcome

        monkeypatch.setattr(method, "solve", counted)
    options = {"method": "sparsified", "variant": variant, "presolve": False, "max_iterations": 40}
    for seed in range(4):
        pipm.solve(spread(seed, rows, curved), tol=1e-13, **options)
    assert 1 < max(ratios) <= 4.2


def test_the_heavy_columns_are_kept_where_the_threshold_admits_too_many():
    random = np.random.default_rng(0)
    A = SparseMatrix.from_scipy(sparse_matrix(random, 4000, 16_000, 6).tocsc())
    weights = np.r_[np.full(50, 1e4), random.uniform(1e-3, 1e-2, 15_950)]
    backend = SerialBackend(A, SparseMatrix.zeros(16_000, 16_000), 1, Deadline())
    sparsifier = Sparsifier(backend, weights, Settings(None, None))
    sparsifier.choose(1e-6, 30, False)
    assert np.flatnonzero(sparsifier.kept).tolist() == list(range(50))
