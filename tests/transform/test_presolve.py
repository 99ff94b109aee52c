"""Presolve as a whole: big-Ms, extreme shapes, the deadline and the public problems."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from presolve_checks import (
    INF,
    kkt_error,
    make_model,
    proves_infeasible,
    reduce,
    restored_optimum,
    solve_with_clarabel,
)

import pipm
from pipm.kernels.runtime.deadline import Deadline, Stopped
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Model
from pipm.problem import as_model
from pipm.transform.presolve import presolve

BIG_MS = pytest.mark.parametrize("big", [1e8, 1e12, 1e15])


def cancelling_big_ms(big, rhs):
    """x + big u - big v = rhs with u = v = 1 and x = 0.3"""
    fixed = [1, 0.3, 1]
    return make_model([0, 1, 0], [[big, 1, -big]], rhs, rhs, fixed, fixed)


@BIG_MS
def test_big_ms_that_cancel_keep_a_model_feasible(big):
    assert reduce(cancelling_big_ms(big, 0.3)).model.A.rows == 0


@BIG_MS
def test_big_ms_that_cancel_keep_a_model_infeasible(big):
    reduced = reduce(cancelling_big_ms(big, 0.3 + 1e-6)).model
    assert reduced.row_lower == pytest.approx([1e-6])


@BIG_MS
def test_big_m_in_an_activity_does_not_hide_a_small_term(big):
    model = make_model([-1, -1], [[1, 1]], -INF, big, upper=[big, 1e-3])
    assert reduce(model, "redundant row", "implied row", "forcing row").model is model


@BIG_MS
def test_big_m_cost_is_not_spread_over_other_columns(big):
    model = make_model([big, 0.1, 0.2, 0.3], [[1, 1, 1, 2]], 1, 1, upper=[INF, 0.25, 0.25, 0.25])
    reduced = reduce(model, "free column", "slack column").model
    assert np.count_nonzero(np.abs(reduced.c) > 1) == 1


@BIG_MS
def test_indifferent_column_is_not_put_at_a_big_m(big):
    model = make_model([0, 1], [[1, 1]], 1, INF, upper=big)
    assert np.all(reduce(model).model.row_lower > -1e3)


def test_stored_zeros_are_no_entries():
    model = make_model([1, 1], [[1, 1]], 2, INF)
    model = replace(model, A=model.A.with_data(np.array([0.0, 2.0])))
    assert restored_optimum(model, reduce(model)).x == pytest.approx([0, 1])


def test_restore_can_be_repeated_and_leaves_its_argument_alone():
    model = make_model([1, 2, 3], [[1, 1, 1], [1, 0, 0]], [4, -INF], [INF, 1], Q=np.eye(3))
    reduction = reduce(model)
    _, solution = solve_with_clarabel(reduction.model)
    for vector in solution:
        vector.flags.writeable = False
    first, second = reduction.restore(solution), reduction.restore(solution)
    assert all(map(np.array_equal, first, second))
    assert first.x == pytest.approx([1, 2, 1])


def test_a_long_chain_beside_a_dense_row_is_solved_outright():
    n = 100_000
    chain = sp.eye_array(n) - sp.eye_array(n, k=-1)
    A = SparseMatrix.from_scipy(sp.vstack([chain, np.ones((1, n))], format="csc"))
    ones = np.ones(n)
    sides = np.r_[ones, 0], np.r_[ones, INF]
    model = Model(ones, A, SparseMatrix.zeros(n, n), 0.0, *sides, 0 * ones, INF * ones)
    reduction = reduce(model)
    assert (reduction.model.A.rows, reduction.model.A.columns) == (0, 0)
    assert np.array_equal(restored_optimum(model, reduction).x, np.arange(1, n + 1))


def test_rows_are_searched_again_once_their_slacks_have_gone():
    rng = np.random.default_rng(0)
    A = np.hstack([rng.uniform(1, 2, (3, 40)), np.eye(3)])
    model = make_model(np.r_[rng.normal(size=40), 0, 0, 0], A, [1, 1, 100], [1, 1, 100])
    assert list(reduce(model, "slack column", "implied row").kept_rows) == [0, 1]


def test_presolve_tells_what_is_left_and_stops_within_a_pass():
    n, deadline, seen = 50_000, Deadline(), []
    model = as_model(pipm.Problem(np.ones(n), sp.eye_array(n), row_lower=1))

    def watch(rows, columns):
        seen.append((rows, columns))
        if rows < n:
            deadline.interrupt()

    with pytest.raises(Stopped):
        presolve(model, deadline, progress=watch)
    assert seen[0] == (n, n)
    assert len(seen) == 2
    assert n / 2 < seen[1][0] < n


def test_an_expired_deadline_stops_presolve():
    with pytest.raises(Stopped):
        presolve(make_model([1], [[1]], 1, 2), Deadline(0))


@pytest.mark.corpus
@pytest.mark.parametrize("suite", ["netlib", "maros", "infeasible"])
def test_postsolve_keeps_the_accuracy_on_public_problems(corpus, suite):
    small = [file for file in (corpus / suite).glob("*.gz") if file.stat().st_size < 20_000]
    assert small
    for file in small:
        model = as_model(pipm.read(file))
        reduction = reduce(model)
        _, found = solve_with_clarabel(reduction.model)
        if suite != "infeasible":
            allowed = max(1e-9, 10 * kkt_error(reduction.model, found))
            assert kkt_error(model, reduction.restore(found)) <= allowed, file.name
        elif proves_infeasible(reduction.model, found.y):
            assert proves_infeasible(model, reduction.restore_farkas(found.y)), file.name
