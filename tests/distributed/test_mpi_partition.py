"""The parts of the distributed solver that need no MPI."""

import numpy as np
import pytest
import scipy.sparse as sp
from generators import hessian, sparse_matrix
from hypothesis import given, settings
from hypothesis import strategies as st

import pipm
from pipm.distributed.__main__ import split_arguments
from pipm.distributed.factor.tree import plan_tree
from pipm.distributed.linalg.partition import partition
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.messages import fold, pack
from pipm.kernels.runtime.team import Team
from pipm.kernels.sparse.matrix import SparseMatrix


def divided(A, Q, ranks):
    """The partition, and the rows that columns of other ranks, linking ones aside, reach."""
    Q = sp.csc_array((A.shape[1],) * 2) if Q is None else Q
    split = partition(
        *(SparseMatrix.from_scipy(sp.csc_array(M)) for M in (A, Q)), ranks, Deadline(), Team()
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


@pytest.mark.parametrize("tall", [False, True])
def test_a_random_graph_is_cut_into_stripes_along_its_longer_side(tall):
    A = sparse_matrix(np.random.default_rng(0), 2000, 10000, 5)
    split, _ = divided(A.T if tall else A, None, 4)
    assert (np.diff(split.column_owner) >= 0).all() and (np.diff(split.row_owner) >= 0).all()
    assert set(split.linking_columns) == {tall}


def test_a_scenario_tree_is_not_taken_for_a_random_graph():
    children = np.arange(1, 6**5)
    parents = sp.csr_array(
        (np.ones(len(children)), (children - 1, (children - 1) // 6)), (6**5 - 1, 6**5)
    )
    A = parents + sp.eye_array(6**5 - 1, 6**5, k=1)
    A = sp.kron(A, np.ones((2, 1))).tocsr()[np.random.default_rng(0).permutation(2 * A.shape[0])]
    split, linking_rows = divided(A, None, 4)
    assert len(linking_rows) + np.count_nonzero(split.linking_columns) < 100


@settings(max_examples=60)
@given(st.integers(0, 999), st.integers(2, 20), st.integers(1, 3000), st.integers(1, 6))
def test_each_link_is_a_pivot_above_all_ranks_that_touch_it(seed, ranks, size, reach):
    rng = np.random.default_rng(seed)
    low = rng.integers(ranks - 1, size=size)
    high = np.minimum(low + rng.integers(1, reach + 1, size), ranks - 1)
    touched = [np.flatnonzero((low == r) | (high == r)).astype(np.int32) for r in range(ranks)]
    root, numbers = plan_tree(touched, np.arange(size))
    fronts, link = list(root.descendants()), np.argsort(numbers)
    assert np.concatenate([front.pivots for front in fronts]).tolist() == list(range(size))
    assert not len(root.border)
    for front in fronts:
        assert {*low[link[front.pivots]], *high[link[front.pivots]], *front.holders} <= set(
            front.ranks
        )
        assert len(set(front.holders)) == len(front.holders)
        assert all(np.isin(child.border, front.unknowns).all() for child in front.children)


def test_the_work_of_a_chain_grows_with_its_length_only():
    def plan(ranks):
        ends = np.clip(300 * (np.arange(ranks)[:, None] + [-1, 1]), 0, 300 * (ranks - 1))
        touched = [np.arange(*pair, dtype=np.int32) for pair in ends]
        return plan_tree(touched, np.arange(300 * (ranks - 1)))[0]

    few, many = (sum(front.work for front in plan(ranks).descendants()) for ranks in (16, 64))
    assert many < 6 * few and plan(64).span < 2.5 * plan(16).span


@given(st.integers(0, 999), st.integers(1, 9), st.integers(0, 8), st.integers(0, 8))
def test_a_reduction_sums_maximizes_and_sees_the_flag(seed, ranks, sums, maxima):
    values = np.random.default_rng(seed).normal(size=(ranks, sums + maxima))
    values[-1, sums : sums + 1] = np.nan
    messages, out = np.ones((ranks, 17)), np.empty(sums + maxima)
    for own, message in zip(values, messages, strict=True):
        pack(own, message)
    assert not fold(messages.ravel(), 17, out, sums)
    largest = np.nan_to_num(values[:, sums:], nan=np.inf).max(axis=0)
    assert out == pytest.approx(np.r_[values[:, :sums].sum(axis=0), largest])
    messages[-1, 0] = 1
    assert fold(messages.ravel(), 17, out, sums)


def test_the_method_petsc_is_refused_in_one_process():
    with pytest.raises(pipm.InputError, match=r"needs pipm\.distributed"):
        pipm.solve(pipm.Problem([1.0]), "petsc")


def test_a_front_takes_its_pivots_by_precedence():
    touched, precedence = [np.arange(4, dtype=np.int32)] * 2, np.array([7.0, 2.0, 9.0, 5.0])
    assert plan_tree(touched, precedence)[1].tolist() == [2, 0, 3, 1]
