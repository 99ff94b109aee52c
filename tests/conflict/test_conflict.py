"""`find_conflict`; HiGHS judges whether a set of sides can hold."""

import hard_models
import numpy as np
import pytest
import scipy.sparse as sp
from generators import known_optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from retuning import retune
from scipy.optimize import linprog

import pipm
from pipm.checks.claims import Claims
from pipm.conflict import proofs, search
from pipm.kernels.runtime.deadline import Deadline
from pipm.problem import as_statement

INF = np.inf
PLAN = pipm.Problem(
    [1, 2, 3],
    [[1, 1, 0], [0, 1, 1], [1, -2.5, 0]],
    [10, -INF, -50],
    [INF, 20, 50],
    upper=[4, 5, INF],
    row_names=["demand", "line", "ramp"],
    column_names=["wind", "coal", "gas"],
)


def can_hold(problem, codes):
    normals = np.r_[problem.A.toarray(), np.eye(len(problem.c))]
    lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
    A, b = (
        np.r_[-normals[codes < 0], normals[codes > 0]],
        np.r_[-lower[codes < 0], upper[codes > 0]],
    )
    status = linprog(0 * problem.c, A, b, bounds=(None, None)).status if len(b) else 0
    assert status in (0, 2)
    return status == 0


def assert_irreducible(problem, conflict):
    codes = np.r_[conflict.rows, conflict.columns]
    assert conflict.minimal and conflict.proved and not can_hold(problem, codes)
    for k in np.flatnonzero(codes):
        assert can_hold(problem, np.where(np.arange(len(codes)) == k, 0, codes))


def contradicted(seed, rows, columns):
    """A last row asks for less than the optimum."""
    p, objective = known_optimum(seed, rows, columns)[:2]
    sides = np.r_[p.row_lower, -INF], np.r_[p.row_upper, objective - p.offset - 0.5]
    return pipm.Problem(p.c, sp.vstack([p.A, p.c[None]]), *sides, p.lower, p.upper)


def test_the_members_are_printed_with_their_names():
    conflict = pipm.find_conflict(PLAN)
    assert (conflict.rows.tolist(), conflict.columns.tolist()) == ([-1, 0, 0], [1, 1, 0])
    assert str(conflict).splitlines() == [
        "A conflict of 1 row and 2 bounds, irreducible:",
        "  demand: wind + coal >= 10",
        "  wind <= 4",
        "  coal <= 5",
    ]


def test_long_rows_and_lists_are_cut_with_a_count():
    lines = str(pipm.find_conflict(pipm.Problem(np.ones(50), -2 * np.ones((1, 50)), 1))).split("\n")
    assert lines[1].startswith("  r0: -2 x0 - 2 x1") and lines[1].endswith("(42 more terms) >= 1")
    assert lines[-1] == "  and 20 more bounds"


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(1, 15))
def test_generated_conflicts_are_irreducible(seed, rows, columns):
    problem = contradicted(seed, rows, columns)
    conflict = pipm.find_conflict(problem)
    assert_irreducible(problem, conflict)
    assert pipm.solve(conflict.as_problem()).status == "infeasible"


def test_hard_models():
    for number in range(1, 120, 4):
        problem = hard_models.case(number)[1]
        conflict = pipm.find_conflict(problem)
        assert conflict.minimal and pipm.solve(conflict.as_problem()).status == "infeasible"


def test_deleting_every_member_confirms_it(monkeypatch):
    retune(monkeypatch, proofs, "CONFLICT", doubtful=2.0)
    problem = contradicted(3, 10, 14)
    assert_irreducible(problem, pipm.find_conflict(problem))


def test_deletion_removes_what_is_not_needed(monkeypatch):
    """The proof of both conflicts, one with tiny multipliers, stands in for a blurred vertex."""
    problem, best = pipm.Problem([0, 0], np.eye(2), 2, upper=1), search.Search._best_vertex

    def blurred(self):
        auxiliary, pivoting = best(self)
        self.best = self.proofs._finding(self.proofs.support(y := np.array([1, 1e-9])), y)
        return auxiliary, pivoting

    monkeypatch.setattr(search.Search, "_best_vertex", blurred)
    assert_irreducible(problem, pipm.find_conflict(problem))


def chain(kind, rows, rate):
    """x[i + 1] <= rate x[i] cannot end as high as it starts; also the members' numbers."""
    A = sp.eye_array(rows, rows + 1, k=1) - rate * sp.eye_array(rows, rows + 1)
    lower, upper = np.r_[np.zeros(rows), 1], np.r_[1, np.full(rows, INF)]
    row_lower, counts = 0 if kind in ("equal", "store") else -INF, (rows, 2)
    if kind == "free":
        lower[:-1] = -INF
    elif kind == "store":  # each step may add 1, which is never enough
        A, counts = sp.hstack([A, -sp.eye_array(rows)]), (rows, rows + 2)
        lower, upper = np.r_[lower * 2 / (1 - rate), np.zeros(rows)], np.r_[upper, np.ones(rows)]
    elif kind == "lagged":  # by the mean of the last two
        A = sp.diags_array([-rate / 2, -rate / 2, 1], offsets=[0, 1, 2], shape=(rows - 1, rows + 1))
        upper[1], counts = 1, (rows - 1, 3)
    elif kind == "shuffled":
        random = np.random.default_rng(0)
        A = sp.diags_array(10 ** random.uniform(-2, 2, rows)) @ A.tocsr()[random.permutation(rows)]
    return pipm.Problem(np.ones(len(lower)), A, row_lower, 0, lower, upper), counts


def beside(p, least):
    """With u + v <= 0 for two more variables."""
    sides = np.r_[p.row_lower, -INF], np.r_[p.row_upper, 0]
    bounds = np.r_[p.lower, least, least], np.r_[p.upper, INF, INF]
    return pipm.Problem(np.r_[p.c, 1, 1], sp.block_diag([p.A, [[1, 1]]]), *sides, *bounds)


@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize("kind", ["plain", "free", "equal", "store", "lagged", "shuffled"])
@pytest.mark.parametrize(("rows", "rate"), [(12, 0.5), (2000, 0.99), (2000, 0.9), (3000, 0.5)])
def test_a_chain_is_confirmed_without_deleting_its_links(monkeypatch, alone, kind, rows, rate):
    """The last rate takes the multipliers below the smallest double."""
    deletions, impose = [], search.ViolationLP.impose
    monkeypatch.setattr(search.ViolationLP, "impose", lambda *a: deletions.append(impose(*a)))
    problem, counts = chain(kind, rows, rate)
    if not alone:
        problem = beside(problem, least=0)
    conflict = pipm.find_conflict(problem)
    assert conflict.minimal and conflict.proved and len(deletions) <= 3
    assert (np.count_nonzero(conflict.rows), np.count_nonzero(conflict.columns)) == counts
    if rows < 100:
        assert_irreducible(problem, conflict)


def test_a_model_that_is_one_chain_takes_no_solve(monkeypatch):
    monkeypatch.delattr(search.Search, "_solve")
    conflict = pipm.find_conflict(chain("store", 50_000, 0.999)[0])
    assert conflict.minimal and conflict.rows.all()


def test_a_chain_ends_at_the_first_bound_that_it_misses():
    p = chain("free", 500, 0.9)[0]
    lower = np.where(np.arange(501) == 3, 1, p.lower)
    conflict = pipm.find_conflict(pipm.Problem(p.c, p.A, None, 0, lower, p.upper))
    assert conflict.minimal and np.flatnonzero(conflict.rows).tolist() == [0, 1, 2]


def test_a_short_conflict_is_preferred_to_a_chain():
    conflict = pipm.find_conflict(beside(chain("plain", 500, 0.9)[0], least=1))
    assert conflict.minimal and np.flatnonzero(conflict.rows).tolist() == [500]


def test_a_chain_that_amplifies_less_than_the_tolerance_does_not_cross():
    A = sp.eye_array(9, 10, k=1) - 100 * sp.eye_array(9, 10)
    lower, upper = np.r_[1e-12, np.full(9, -INF)], np.r_[np.full(9, INF), 1]
    model = as_statement(pipm.Problem(np.ones(10), A, 0, None, lower, upper)).model
    for tol, crosses in ((1e-8, False), (1e-14, True)):
        crossing = proofs.Proofs(Claims(model, model), tol, Deadline()).crossing()
        assert (crossing is not None) == crosses


def test_a_bound_that_a_chain_only_seems_to_need_is_not_called_needed():
    """x[0] + w <= 1 and x[0] - w <= 1 bound x[0] together, but one at a time need x[0] >= 0."""
    p = chain("plain", 3000, 0.5)[0]
    start = sp.coo_array(([1, 1, 1, -1], ([0, 0, 1, 1], [0, 3001, 0, 3001])))
    A = sp.vstack([sp.hstack([p.A, sp.csr_array((3000, 1))]), start])
    sides, lower = np.r_[p.row_upper, 1, 1], np.r_[p.lower, -INF]
    conflict = pipm.find_conflict(pipm.Problem(np.ones(3002), A, None, sides, lower))
    assert conflict.proved and conflict.rows.all()
    assert conflict.minimal == (np.count_nonzero(conflict.columns) == 1)


def test_the_objective_plays_no_part():
    assert pipm.find_conflict(pipm.Problem([-1], [[1]], 2, Q=[[-1]])) is None
    assert pipm.find_conflict(pipm.Problem([1], lower=0.1 + 0.2, upper=0.3)) is None


@pytest.mark.parametrize(
    ("problem", "rows", "columns"),
    [
        (pipm.Problem([1, 1], lower=[0, 2], upper=1), [], [0, 2]),
        (pipm.Problem([1], [[1], [1]], [0, 3], [1, 2]), [0, 2], [0]),
        (pipm.Problem([1], [[0]], 1), [-1], [0]),
    ],
)
def test_conflicts_of_one_line(tmp_path, problem, rows, columns):
    conflict = pipm.find_conflict(problem)
    assert (conflict.rows.tolist(), conflict.columns.tolist()) == (rows, columns)
    pipm.write(conflict.as_problem(), tmp_path / "conflict.mps")
    assert (
        conflict.minimal and pipm.solve(pipm.read(tmp_path / "conflict.mps")).status == "infeasible"
    )


def test_out_of_time_before_a_proof():
    conflict = pipm.find_conflict(contradicted(1, 10, 14), time_limit=0)
    assert not conflict.minimal and not conflict.proved and "without a proof" in str(conflict)
    assert pipm.solve(conflict.as_problem()).status == "infeasible"


def test_out_of_time_after_a_proof(monkeypatch):
    best = search.Search._best_vertex
    monkeypatch.setattr(
        search.Search, "_best_vertex", lambda s: s.engine.deadline.restart(0) or best(s)
    )
    conflict = pipm.find_conflict(problem := contradicted(1, 10, 14))
    assert conflict.proved and not conflict.minimal and "not shown" in str(conflict)
    assert not can_hold(problem, np.r_[conflict.rows, conflict.columns])


def test_bad_arguments():
    for arguments in (("plan.mps",), (PLAN, -1)):
        with pytest.raises(pipm.InputError):
            pipm.find_conflict(*arguments)


@pytest.mark.corpus
@pytest.mark.parametrize("name", ["forest6", "refinery", "galenet"])
def test_netlib(corpus, name):
    problem = pipm.read(corpus / "infeasible" / f"{name}.mps.gz")
    assert_irreducible(problem, pipm.find_conflict(problem))
