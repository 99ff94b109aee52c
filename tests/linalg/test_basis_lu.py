"""The sparse LU factors, the selection of a basis and its exchanges, against dense algebra."""

from unittest.mock import Mock

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from pipm.errors import TooCostly
from pipm.kernels.basis.lu import BasisLU
from pipm.kernels.basis.pivoting import pivot_columns
from pipm.kernels.runtime.deadline import Deadline, Stopped
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import Meter
from pipm.linalg.basis import FactoredBasis, append_identity
from pipm.linalg.tuning import UPKEEP


def sparse(dense):
    return SparseMatrix.from_scipy(sp.csc_array(dense))


def extended(A):
    return np.hstack((A, np.eye(len(A))))


@st.composite
def matrices(draw, square=False):
    """Small integer entries: exact cancellation is common, and the rank is beyond doubt."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    m = draw(st.integers(1, 14))
    n = m if square else draw(st.integers(1, 30))
    density = draw(st.sampled_from([0.1, 0.25, 0.6]))
    A = rng.choice([-2.0, -1.0, 1.0, 1.0], (m, n)) * (rng.random((m, n)) < density)
    if draw(st.booleans()):
        A[-1] = A[0] - A[m // 2]
    return A, rng


def network(nodes, arcs, rng):
    """The incidence matrix of a connected graph, whose rank is nodes - 1."""
    tails = np.r_[np.arange(nodes - 1), rng.integers(0, nodes, arcs - nodes + 1)]
    heads = (tails + np.r_[np.ones(nodes - 1, int), rng.integers(1, 50, arcs - nodes + 1)]) % nodes
    places = (np.r_[tails, heads], np.tile(np.arange(arcs), 2))
    return sp.csc_array((np.repeat([1.0, -1.0], arcs), places), (nodes, arcs)), tails, heads


def assert_solves(factors, B, rng):
    rhs, out = rng.normal(size=B.shape[0]), np.empty(B.shape[0])
    factors.solve(rhs, out)
    np.testing.assert_allclose(B @ out, rhs, atol=1e-9)
    factors.solve_transposed(rhs, out)
    np.testing.assert_allclose(B.T @ out, rhs, atol=1e-9)


def tableau(A, columns, weights):
    scaled = extended(A) * weights
    return np.linalg.solve(scaled[:, columns], np.delete(scaled, columns, axis=1))


@given(matrices(square=True))
def test_factors_reveal_the_rank_and_solve(case):
    A, rng = case
    m = len(A)
    lu = BasisLU(append_identity(sparse(A)), Deadline())
    lu.factor(np.arange(m, dtype=np.int32))
    assert lu.repairs == (lu.columns() >= m).sum() == m - np.linalg.matrix_rank(A)
    assert_solves(lu, extended(A)[:, lu.columns()], rng)


def test_an_arrow_matrix_is_factored_without_fill():
    m = 200
    A = 4 * np.eye(m)
    A[0, :] = A[:, 0] = 1.0
    lu = BasisLU(append_identity(sparse(A)), Deadline())
    lu.factor(np.arange(m, dtype=np.int32))
    assert lu.nnz == np.count_nonzero(A)


def test_the_threshold_refuses_a_sparse_but_tiny_pivot():
    A = np.ones((6, 6)) + np.diag([1.0, 2, 3, 4, 5, 6])
    A[0, 2:] = A[2:, 0] = 0.0
    A[0, 0] = 1e-10
    lu = BasisLU(append_identity(sparse(A)), Deadline())
    lu.factor(np.arange(6, dtype=np.int32))
    assert_solves(lu, A[:, lu.columns()], np.random.default_rng(0))


@given(matrices())
def test_selection_takes_the_first_independent_columns(case):
    A, rng = case
    whole = extended(A)
    weights = rng.random(whole.shape[1]) + 0.01
    weights[A.shape[1] :] *= rng.choice([1e-3, 1.0])
    expected = []
    for j in np.argsort(-weights):
        if np.linalg.matrix_rank(whole[:, [*expected, j]]) > len(expected):
            expected.append(j)
    basis = FactoredBasis(sparse(A), Deadline())
    basis.select(weights)
    assert sorted(basis.columns) == sorted(expected)
    assert_solves(basis, whole[:, basis.columns], rng)


@given(matrices())
def test_exchanges_raise_the_volume_and_bound_the_tableau(case):
    A, rng = case
    whole = extended(A)
    basis = FactoredBasis(sparse(A), Deadline())
    for _ in range(3):
        weights = 10.0 ** rng.uniform(-3, 3, whole.shape[1])
        before = np.linalg.slogdet((whole * weights)[:, basis.columns]).logabsdet
        exchanges = sum(basis.improve(weights) for _ in range(4))
        after = np.linalg.slogdet((whole * weights)[:, basis.columns]).logabsdet
        assert after >= before + exchanges * np.log(UPKEEP.volume_gain) - 1e-9
        # The sketch may miss an entry slightly above the gain.
        assert np.abs(tableau(A, basis.columns, weights)).max() <= 1.5 * UPKEEP.volume_gain
        assert_solves(basis, whole[:, basis.columns], rng)


@given(matrices())
def test_normal_product(case):
    A, rng = case
    weights = 10.0 ** rng.uniform(-1, 1, sum(A.shape))
    basis = FactoredBasis(sparse(A), Deadline())
    basis.improve(weights)
    W, v, out = tableau(A, basis.columns, weights), rng.normal(size=len(A)), np.empty(len(A))
    basis.multiply_normal(v, out)
    np.testing.assert_allclose(out, v + W @ (W.T @ v), atol=1e-9)


def test_normal_product_with_long_columns():
    rng = np.random.default_rng(1)
    A = rng.normal(size=(40, 90)) * (rng.random((40, 90)) < np.linspace(0, 1, 90))
    weights = rng.uniform(0.5, 2, 130)
    basis = FactoredBasis(sparse(A), Deadline())
    basis.select(weights)
    basis.improve(weights)
    W, v, out = tableau(A, basis.columns, weights), rng.normal(size=40), np.empty(40)
    basis.multiply_normal(v, out)
    np.testing.assert_allclose(out, v + W @ (W.T @ v), atol=1e-9)


def test_the_estimates_of_the_diagonal_average_to_it():
    rng = np.random.default_rng(3)
    A = rng.normal(size=(20, 60)) * (rng.random((20, 60)) < 0.15)
    weights = rng.uniform(0.5, 2, 80)
    basis = FactoredBasis(sparse(A), Deadline())
    basis.improve(weights)
    estimates = np.empty((500, 20))
    for estimate in estimates:
        basis.estimate_diagonal(estimate)
    exact = 1 + (tableau(A, basis.columns, weights) ** 2).sum(axis=1)
    np.testing.assert_allclose(estimates.mean(axis=0), exact, rtol=0.1)


def test_the_basis_of_a_large_network_is_its_heaviest_spanning_tree():
    rng = np.random.default_rng(2)
    nodes, arcs = 30_000, 70_000
    A, tails, heads = network(nodes, arcs, rng)
    weights = np.r_[rng.uniform(1, 2, arcs), np.full(nodes, 1e-4)]
    basis = FactoredBasis(SparseMatrix.from_scipy(A), Deadline())
    basis.select(weights)
    tree = basis.columns[basis.columns < arcs]
    assert len(tree) == nodes - 1
    assert basis.nnz == 2 * nodes - 1
    assert basis.improve(weights) == 0
    # Of parallel arcs only the heaviest counts.
    order = np.argsort(-weights[:arcs])
    _, first = np.unique((tails * nodes + heads)[order], return_index=True)
    kept = order[first]
    ends = tails[kept].astype(np.int32), heads[kept].astype(np.int32)  # as SciPy 1.13 needs
    graph = sp.csr_array((3 - weights[kept], ends), (nodes, nodes))
    lightest = sp.csgraph.minimum_spanning_tree(graph).sum()
    assert (3 - weights[tree]).sum() == pytest.approx(lightest, rel=1e-12)


def test_no_rows():
    basis = FactoredBasis(SparseMatrix.zeros(0, 3), Deadline())
    basis.select(np.ones(3))
    assert basis.improve(np.ones(3)) == basis.nnz == len(basis.columns) == 0


def test_an_interrupt_stops_the_selection():
    deadline = Deadline()
    basis = FactoredBasis(sparse(np.ones((3, 5))), deadline)
    deadline.interrupt()
    with pytest.raises(Stopped):
        basis.select(np.ones(8))


@given(matrices())
def test_pivoting_finds_as_many_columns_as_the_rank(case):
    A, rng = case
    m, n = A.shape
    columns = pivot_columns(sparse(A), rng.uniform(0.5, 2, n), np.inf, Deadline())
    assert (columns < n).sum() == np.linalg.matrix_rank(A)
    assert np.linalg.matrix_rank(extended(A)[:, columns]) == m


def test_pivoting_keeps_to_its_budget():
    A = np.random.default_rng(3).normal(size=(30, 60))
    assert pivot_columns(sparse(A), np.ones(60), 100.0, Deadline()) is None


def test_selection_on_a_long_chain_takes_linear_work():
    m = 20_000
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(m, m + 2)).tocsc()
    basis = FactoredBasis(SparseMatrix.from_scipy(A), Deadline())
    basis.select(np.r_[np.ones(m + 2), np.full(m, 1e-12)])
    assert (basis.columns < m + 2).all()
    assert basis._lu.factorizations < 20
    x, out = np.random.default_rng(4).normal(size=m), np.empty(m)
    basis.solve(A[:, basis.columns] @ x, out)
    np.testing.assert_allclose(out, x, atol=1e-6)


def test_exchanges_whose_solves_turn_dense():
    rng = np.random.default_rng(0)
    A = sp.random_array((400, 2000), density=0.01, random_state=rng, format="csc")
    basis, whole = (
        FactoredBasis(SparseMatrix.from_scipy(A), Deadline()),
        np.c_[A.toarray(), np.eye(400)],
    )
    basis.select(10 ** rng.uniform(-1, 1, 2400))
    weights = 10 ** rng.uniform(-2, 2, 2400)
    assert sum(basis.improve(weights) for _ in range(5)) > 200
    scaled = whole * weights
    assert abs(np.linalg.solve(scaled[:, basis.columns], scaled)).max() < 10


def test_a_selection_that_cannot_finish_is_seen_coming():
    rng, meter = np.random.default_rng(0), Meter()
    A = SparseMatrix.from_scipy(
        sp.random_array((1500, 6000), density=0.005, random_state=rng, format="csc")
    )
    FactoredBasis(A, Deadline(), meter).select(
        weights := rng.random(7500) * np.repeat([1, 1e-6], [6000, 1500])
    )
    short = Meter()
    short.limit, short.on_limit = meter.spent / 20, Mock(side_effect=TooCostly)
    basis = FactoredBasis(A, Deadline(), short)
    with pytest.raises(TooCostly):
        basis.select(weights)
    assert UPKEEP.step_cost * basis._lu.steps < short.limit


def test_a_selection_that_was_cut_short_goes_on_from_there():
    rng, whole, parted = np.random.default_rng(0), Meter(), Meter()
    A = SparseMatrix.from_scipy(
        sp.random_array((600, 2400), density=0.008, random_state=rng, format="csc")
    )
    weights = rng.random(3000) * np.repeat([1, 1e-6], [2400, 600])
    FactoredBasis(A, Deadline(), whole).select(weights)
    parted.limit, parted.on_limit = 0.7 * whole.spent, Mock(side_effect=TooCostly)
    basis = FactoredBasis(A, Deadline(), parted)
    with pytest.raises(TooCostly):
        basis.select(weights)
    parted.spent, parted.limit = 0.0, np.inf
    basis.select(weights)
    assert parted.spent < 0.8 * whole.spent
    assert np.linalg.matrix_rank(extended(A.to_scipy().toarray())[:, basis.columns]) == 600
