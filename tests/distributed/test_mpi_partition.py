"""The parts of the distributed solver that need no MPI."""

import numpy as np
import pytest
import scipy.sparse as sp
from generators import hessian, sparse_matrix
from hypothesis import given, settings
from hypothesis import strategies as st

from pipm.distributed.__main__ import split_arguments
from pipm.distributed.linalg.partition import partition
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix


def divided(A, Q, ranks):
    """The partition, and the rows that columns of other ranks, linking ones aside, reach."""
    Q = sp.csc_array((A.shape[1],) * 2) if Q is None else Q
    split = partition(
        *(SparseMatrix.from_scipy(sp.csc_array(M)) for M in (A, Q)), ranks, Deadline()
    )
    i, j = sp.coo_array(A).coords
    crosses = (split.row_owner[i] != split.column_owner[j]) & ~split.linking_columns[j]
    return split, np.unique(i[crosses])


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(0, 40), st.integers(1, 60), st.integers(2, 9))
def test_every_unknown_has_an_owner_and_q_crosses_only_at_links(seed, rows, columns, ranks):
    rng = np.random.default_rng(seed)
    Q = hessian(rng, columns, "coupled")
    split, _ = divided(sparse_matrix(rng, rows, columns), Q, ranks)
    assert set(split.row_owner) | set(split.column_owner) <= set(range(ranks))
    i, j = Q.tocoo().coords
    linked = split.linking_columns[i] | split.linking_columns[j]
    assert (linked | (split.column_owner[i] == split.column_owner[j])).all()


@pytest.mark.parametrize("ranks", [2, 3, 8])
def test_shuffled_periods_are_cut_between_periods(ranks):
    """Each period has one row on the period before; one row and one column are in all."""
    rng, periods = np.random.default_rng(0), 2000
    first = sp.csc_array(([1.0], ([0], [0])), shape=(4, 6))
    A = sp.kron(sp.eye_array(periods), np.ones((4, 6))) + sp.kron(
        sp.eye_array(periods, k=-1), first
    )
    A = sp.block_array([[A, np.ones((4 * periods, 1))], [np.ones((1, 6 * periods)), None]]).tocsr()
    A.eliminate_zeros()
    A = A[rng.permutation(A.shape[0])][:, rng.permutation(A.shape[1])]
    split, linking_rows = divided(A, None, ranks)
    assert np.count_nonzero(split.linking_columns) == 1
    assert len(linking_rows) <= 2 * ranks
    assert np.bincount(split.column_owner).max() <= 1.12 * A.shape[1] / ranks


def test_few_rows_split_the_columns_evenly():
    split, _ = divided(np.ones((5, 9000)), None, 3)
    assert np.bincount(split.column_owner) == pytest.approx(3000, abs=10)
    assert not split.linking_columns.any()


def test_petsc_options_are_told_from_ours():
    words = "a.mps -ksp_monitor --tol 1e-6 -ksp_type cg -shift -1 -log_view -h -- -odd.mps"
    own, petsc = split_arguments(words.split())
    assert " ".join(own) == "a.mps --tol 1e-6 -h -- -odd.mps"
    assert " ".join(petsc) == "-ksp_monitor -ksp_type cg -shift -1 -log_view"
