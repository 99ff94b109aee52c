"""What products tell of a matrix, against its entries."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from operator_models import cosines
from scipy.sparse.linalg import aslinearoperator

from pipm.kernels.runtime.deadline import Deadline
from pipm.matrix_free.assembly import assembled, found_singletons
from pipm.matrix_free.low_rank import DiagonalPlusLowRank, Nystrom
from pipm.operators.given import checked_operator

quick = settings(max_examples=15, deadline=None, derandomize=True)


def implicit(matrix, label="A"):
    return checked_operator(aslinearoperator(matrix), label)


@quick
@given(st.integers(0, 99), st.integers(1, 12), st.integers(1, 12))
def test_a_stand_in_acts_as_the_matrix_would(seed, rows, columns):
    rng = np.random.default_rng(seed)
    dense = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.4)
    r, c = rng.uniform(1, 2, rows), rng.uniform(1, 2, columns + 1)
    chosen = np.flatnonzero(rng.random(columns + 1) < 0.7).astype(np.int32)
    A = implicit(dense).with_singletons(np.zeros(1, np.int32), np.array([3.0]))
    A = A.scaled(r, c).take_columns(chosen)
    dense = (np.c_[dense, 3 * np.eye(rows, 1)] * np.outer(r, c))[:, chosen]
    np.testing.assert_allclose(assembled(A, 999, Deadline()).to_scipy().toarray(), dense)
    singletons = dense * (np.count_nonzero(dense, axis=0) == 1)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found_singletons(A).to_scipy().toarray(), singletons)
    x = rng.normal(size=len(chosen))
    A.multiply_magnitudes(x, terms := np.empty(rows))
    assert (terms <= abs(dense) @ abs(x) + 1e-14).all()


def test_assembly_gives_up_early_on_a_dense_operator():
    A = cosines(np.random.default_rng(0), 500, 500)
    assert assembled(implicit(A), 10_000, Deadline()) is None and A.products < 15


def test_equal_rows_keep_equal_scales_and_others_are_balanced():
    rng = np.random.default_rng(0)
    rows, columns = implicit(cosines(rng, 1000, 4000)).scales()
    assert np.ptp(rows) == np.ptp(columns) == 0
    levels = np.repeat([1.0, 1e5], 500)
    balanced = implicit(cosines(rng, 1000, 4000, levels)).scales()[0] * levels
    assert np.log(balanced).std() < 0.1  # the noise of the probes alone is 0.18


def test_the_diagonal_is_found_across_many_decades():
    scale = 10 ** np.random.default_rng(0).uniform(-5, 5, 500)
    band = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(500, 500))
    Q = sp.diags_array(scale) @ band @ sp.diags_array(scale)
    ratios = implicit(Q, "Q").diagonal() / Q.diagonal()
    assert np.log(ratios).std() < 0.5 and 0.5 < np.median(ratios) < 2


@pytest.mark.parametrize("heights", [np.full(10, 1e3), np.logspace(5, 2, 10)])
def test_nystrom_takes_the_outliers_and_no_more_than_the_matrix(heights):
    U = np.linalg.qr(np.random.default_rng(0).normal(size=(400, 10)))[0]
    M = np.eye(400) + U * heights @ U.T
    nystrom = Nystrom(M.dot, 400, Deadline())
    assert nystrom.grow(200, 100, 100) and len(nystrom.term) < 20 and nystrom.products < 80
    rest = np.linalg.eigvalsh(M - nystrom.term.T @ nystrom.term)
    assert rest[0] > -1e-8 and rest[-1] < 20


@quick
@given(st.integers(0, 99), st.integers(0, 8))
def test_the_inverse_of_a_diagonal_plus_low_rank(seed, rank):
    rng = np.random.default_rng(seed)
    d, W, x = rng.uniform(0.1, 10, 6), rng.normal(size=(rank, 6)), rng.normal(size=6)
    DiagonalPlusLowRank(d, [W]).solve(d * x + W @ x @ W, out := np.empty(6))
    np.testing.assert_allclose(out, x, atol=1e-8)
