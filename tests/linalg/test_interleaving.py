"""The factor of a star whose blocks repeat their patterns."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from block_models import block_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from newton_systems import EagerPool
from numpy.testing import assert_allclose

import pipm
from pipm.errors import NumericalError
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor import analysis, formulations
from pipm.linalg.factor.saddle import analyse_saddle
from pipm.linalg.structure import Structure

FILLED = replace(analysis.FACTOR, unfilled_cost_weight=1e9, linking_work=1e9)
ROWS, COLUMNS = 14, 25


def star(rng, kinds, link_rows, link_columns, coupled=False):
    """A block for each of the `kinds`, which name its pattern. All have values of their own."""

    def piece(seed, shape, density):
        return sp.random_array(shape, density=density, random_state=np.random.default_rng(seed))

    first = int(rng.integers(1000))
    seeds = [first + kind for kind in kinds]
    own = [piece(s, (ROWS, COLUMNS), 0.15) + sp.eye(ROWS, COLUMNS, k=3) for s in seeds]
    right = sp.vstack([piece(s, (ROWS, link_columns), 0.2) for s in seeds])
    below = sp.hstack([piece(s, (link_rows, COLUMNS), 0.1) for s in seeds])
    A = sp.block_array(
        [[sp.block_diag(own), right], [below, sp.eye(link_rows, link_columns)]], format="csc"
    )
    A.data = rng.uniform(0.5, 2, A.nnz) * rng.choice([-1, 1], A.nnz)
    (m, n), count = A.shape, len(kinds)
    ties = sp.kron(sp.eye(count), sp.eye(2, COLUMNS) - sp.eye(2, COLUMNS, k=5))
    ties = sp.hstack([ties, sp.vstack([sp.eye(2, link_columns)] * count)])
    Q = sp.csc_array(sp.diags_array(rng.random(n)) + coupled * (ties.T @ ties))
    Q.eliminate_zeros()
    starts = (
        np.r_[size * np.arange(count + 1), end].astype(np.int32)
        for size, end in ((COLUMNS, n), (ROWS, m))
    )
    return A.sorted_indices(), Q.sorted_indices(), Structure("star", *starts)


def factor_of(A, Q, structure, threads=1, formulation=None):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(analysis, "FACTOR", FILLED)
        if formulation:
            patch.setattr(
                formulations.Formulations, "candidates", lambda f: [getattr(f, formulation)()]
            )
        A, Q = (SparseMatrix.from_scipy(M) for M in (A, Q))
        return analyse_saddle(A, Q, None, EagerPool(threads), Deadline(), structure=structure)


def assert_solves(factor, A, Q, rng):
    m, n = A.shape
    h, delta, f, g = (rng.uniform(0.1, 10, size) for size in (n, m, n, m))
    dx, dy, normal = np.full(n, np.nan), np.full(m, np.nan), np.full(m, np.nan)
    factor.factor(2 * h, 1.0)
    factor.factor(h, delta)
    factor.solve(f, g, dx, dy)
    assert_allclose(A.T @ dy - h * dx - Q @ dx, f, atol=1e-9)
    assert_allclose(A @ dx + delta * dy, g, atol=1e-9)
    factor.solve(0 * f, g, dx, dy)
    factor.solve_normal(g, normal)
    assert_allclose(normal, dy, atol=1e-12)


@settings(max_examples=25)
@given(
    st.integers(0, 9999),
    st.sampled_from([(0, 0), (4, 0), (0, 7), (5, 9)]),
    st.booleans(),
    st.sampled_from([None, "normal", "augmented"]),
    st.sampled_from([1, 3]),
)
def test_it_solves_the_saddle_system(seed, links, coupled, formulation, threads):
    rng = np.random.default_rng(seed)
    kinds = rng.permutation([0] * 17 + [1] * 22 + [2, 2, 3])
    A, Q, structure = star(rng, kinds, *links, coupled)
    factor = factor_of(A, Q, structure, threads, formulation)
    assert factor.description.endswith("39 blocks interleaved")
    assert_solves(factor, A, Q, rng)
    A.data *= rng.uniform(0.5, 2, A.nnz)
    factor.set_values(SparseMatrix.from_scipy(A), SparseMatrix.from_scipy(3 * Q))
    assert_solves(factor, A, 3 * Q, rng)


def test_blocks_that_differ_are_left_to_the_supernodes():
    A, Q, structure = star(np.random.default_rng(0), [0] * 16 + list(range(1, 30)), 3, 3)
    assert "interleaved" not in factor_of(A, Q, structure).description


def test_a_lost_pivot_is_replaced_and_an_overflow_is_reported():
    rng = np.random.default_rng(1)
    A, Q, structure = star(rng, [0] * 18, 0, 4)
    A.data[A.indices == ROWS] = 0.0
    factor = factor_of(A, Q, structure)
    factor.factor(np.ones(A.shape[1]), 0.0)
    assert factor.repaired_pivots == 1
    A.data[A.indices == 5 * ROWS] = 1e200
    factor.set_values(SparseMatrix.from_scipy(A), SparseMatrix.from_scipy(Q))
    with pytest.raises(NumericalError):
        factor.factor(np.ones(A.shape[1]), 1.0)


@pytest.mark.parametrize("link", ["rows", "columns"])
def test_a_solve_interleaves_its_blocks(link, capsys):
    A = block_matrix(0, 130, link)
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0.5, 2, A.shape[1]) * (rng.random(A.shape[1]) < 0.5), rng.random(A.shape[0])
    c = A.T @ y + (x == 0)
    result = pipm.solve(
        pipm.Problem(c, A, A @ x, A @ x), method="direct", presolve=False, verbose=True
    )
    assert "130 blocks interleaved" in capsys.readouterr().out
    assert result.objective == pytest.approx(c @ x, rel=1e-7)
