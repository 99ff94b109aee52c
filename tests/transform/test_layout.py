"""The search for blocks, and what follows from them."""

import numpy as np
import pytest
import scipy.sparse as sp
from block_models import block_matrix, shuffled, with_optimum
from generators import sparse_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from retuning import retune

import pipm
from pipm.kernels.cones.orthant import Orthant
from pipm.kernels.ordering.block_graphs import BlockGraphs
from pipm.kernels.ordering.structure import incidence_graph
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor import chains, saddle
from pipm.linalg.factor.analysis import find_analysis
from pipm.problem import as_statement
from pipm.transform.layout import find_layout
from pipm.transform.standard_form import StandardForm

LINKS = ("columns", "rows", "chain")


def matrices(A):
    A = sp.csc_array(A)
    A.sum_duplicates()
    return SparseMatrix.from_scipy(A), SparseMatrix.zeros(A.shape[1], A.shape[1])


def layout_of(A):
    return find_layout(*matrices(A), Deadline())


@settings(max_examples=12)
@given(st.integers(0, 9999), st.sampled_from(LINKS[:2]), st.booleans())
def test_a_star_is_found_in_any_order(seed, link, equal):
    A = block_matrix(seed, 130, link, equal=equal)
    expected = (6, 0) if link == "rows" else (0, 6)
    for given_A in (A, shuffled(seed, A)):
        layout = layout_of(given_A)
        assert str(layout.structure) == (
            "a star of 130 blocks of about 30 rows and 70 columns,"
            " linked by {} rows and {} columns".format(*expected)
        )
        arranged = layout.arranged(*matrices(given_A))[0].to_scipy()
        assert arranged.has_sorted_indices
        assert (arranged != given_A[layout.rows][:, layout.columns]).nnz == 0
        columns, rows = np.split(layout.structure.blocks(), [A.shape[1]])
        i, j = rows[arranged.tocoo().row], columns[arranged.tocoo().col]
        assert ((i == j) | (i < 0) | (j < 0)).all()


def test_a_chain_is_found_in_any_order():
    A = block_matrix(0, 400, "chain")
    first, second = (layout_of(given_A).structure for given_A in (A, shuffled(0, A)))
    assert first.shape == second.shape == "chain"
    assert abs(first.block_count - second.block_count) <= 1
    assert len(first.linking()) == len(second.linking()) == 6


def test_what_has_no_blocks():
    rng, line = (
        np.random.default_rng(0),
        sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(120, 120)),
    )
    tall = sp.hstack((sparse_matrix(rng, 60, 9000, 5).T, sp.eye_array(9000)))
    for A in (sparse_matrix(rng, 5000, 12000), sp.kronsum(line, line), tall, np.ones((300, 300))):
        assert layout_of(A) is None


def test_curvature_joins_blocks():
    A, _ = matrices(block_matrix(0, 130, "columns"))
    pairs = sp.kron(sp.eye_array(65), sp.kron([[1, 1], [1, 1]], sp.eye_array(70)), "csc")
    Q = SparseMatrix.from_scipy(pairs.astype(float)).padded(6)
    assert find_layout(A, Q, Deadline()).structure.block_count == 65


@pytest.mark.parametrize("equal", [True, False])
def test_equal_blocks_share_a_key(equal):
    A = block_matrix(1, 9, "columns", equal=equal)
    graph = incidence_graph(*matrices(A))
    blocks = np.r_[np.arange(9).repeat(70), [-1] * 6, np.arange(9).repeat(30)].astype(np.int32)
    graphs = BlockGraphs(graph, blocks, 9)
    assert graphs.apart and len(set(graphs.keys)) == (1 if equal else 9)
    part, linking = graphs.graph_of(np.array([4], np.int32))
    nodes = np.r_[np.flatnonzero(blocks == 4), np.flatnonzero(blocks < 0)]
    whole, own = (sp.csr_array((np.ones(g.entries), g.indices, g.indptr)) for g in (graph, part))
    assert linking == 6 and (whole[nodes][:, nodes] != own).nnz == 0
    blocks[0] = 1
    assert not BlockGraphs(graph, blocks, 9).apart


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("link", "curvature"), [(link, q) for link in LINKS for q in (0, 1)])
def test_models_of_blocks_are_solved(link, curvature, threads, capsys):
    A = shuffled(2, block_matrix(2, 400 if link == "chain" else 130, link, equal=not curvature))
    known = with_optimum(2, A, curvature)
    result = pipm.solve(known.problem, method="direct", threads=threads, verbose=True)
    assert result.objective == pytest.approx(known.objective, rel=1e-7)
    assert result.status == "optimal" and pipm.verify(known.problem, result)
    log = capsys.readouterr().out
    assert "Structure: a" in log and ("blockwise" in log) == (link != "chain")


@pytest.mark.parametrize("method", ["auto", "sparsified", "basis"])
def test_every_method_takes_the_layout(method):
    known = with_optimum(3, shuffled(3, block_matrix(3, 130, "columns")))
    result = pipm.solve(known.problem, method=method, tol=1e-6)
    assert result.objective == pytest.approx(known.objective, rel=1e-5)


def test_proofs_come_back_in_the_users_order():
    p = with_optimum(4, shuffled(4, block_matrix(4, 130, "columns"))).problem
    A, rows = sp.vstack((p.A, p.A[[7, 900]].sum(axis=0)[None])), (p.row_lower, p.row_upper)
    conflict = np.r_[rows[0], -np.inf], np.r_[rows[1], p.row_lower[[7, 900]].sum() - 1]
    ray = sp.hstack((p.A, -p.A[:, [5]]))
    cases = {
        "infeasible": pipm.Problem(p.c, A, *conflict),
        "unbounded": pipm.Problem(np.r_[p.c, -p.c[5] - 1], ray, *rows),
    }
    for status, problem in cases.items():
        result = pipm.solve(problem, method="direct", presolve=False)
        assert result.status == status and pipm.verify(problem, result)


def test_starts_follow_the_layout(tmp_path):
    known, path = with_optimum(5, shuffled(5, block_matrix(5, 130, "columns"))), tmp_path / "kept"
    cold = pipm.solve(known.problem, method="direct")
    assert pipm.solve(known.problem, method="direct", warm_start=cold).iterations <= 4
    pipm.solve(known.problem, method="direct", max_iterations=8, checkpoint=path)
    resumed = pipm.solve(known.problem, method="direct", resume=path)
    assert resumed.objective == pytest.approx(known.objective, rel=1e-7)
    assert resumed.iterations <= cold.iterations - 6


@pytest.mark.parametrize(("own_rate", "level"), [(4.0, 50), (1.0, 25), (0.1, 50 / 3)])
def test_the_weight_follows_the_side_that_blocks(own_rate, level):
    extra = np.r_[np.zeros(9), 49]
    cone = Orthant(np.zeros(10), np.full(10, np.inf), 0, ThreadPool(1), extra_weights=extra)
    cone.point.values[:] = 1.0
    cone.weigh_start()
    cone.infer_weight()
    assert cone.degree == 59 and cone.point.z[-1] == 50
    affine = cone.point.like()
    affine.s[:] = np.r_[np.full(9, -2.0), -own_rate]
    cone.reweigh(affine, 0.25, 1.0)
    cone.aim_centred(affine, 2.0, 0.0)
    assert cone.degree == round(9 + level) and affine.s[-1] == -own_rate
    assert cone.target == pytest.approx(np.r_[np.ones(9), 2 * level - 50])


@pytest.mark.parametrize("curvature", [False, True])
def test_a_forgotten_model_comes_back_to_the_bit(curvature):
    problem, *_ = with_optimum(0, 3.7 * block_matrix(0, 500, "columns"), curvature)
    model = as_statement(problem, Deadline()).model
    form = StandardForm(model)
    assert form.layout and form.forget_model()
    for name in ("c", "row_lower", "row_upper", "lower", "upper"):
        np.testing.assert_array_equal(getattr(form.model, name), getattr(model, name))
    for again, first in ((form.model.A, model.A), (form.model.Q, model.Q)):
        assert again is not first and again.same_pattern(first)
        np.testing.assert_array_equal(again.data, first.data)


@pytest.mark.parametrize("alike", [True, False])
def test_a_long_chain_is_searched_on_a_section(alike, monkeypatch):
    A, Q = matrices(block_matrix(0, 400, "chain"))
    layout = find_layout(A, Q, Deadline())
    (A, _), searched = layout.arranged(A, Q), []
    whole = find_analysis(A, None, None, ThreadPool(1), Deadline(), structure=layout.structure)

    def noted(A, *arguments):
        searched.append(A.rows)
        return find_analysis(A, *arguments)

    monkeypatch.setattr(chains, "find_analysis", noted)
    monkeypatch.setattr(saddle, "find_analysis", noted)
    retune(monkeypatch, chains, "FACTOR", unlike_section=1.5 if alike else 0.5)
    factor = saddle.analyse_saddle(
        A, None, None, ThreadPool(1), Deadline(), structure=layout.structure
    )
    assert searched[0] < A.rows / 8
    assert searched[1:] == ([] if alike else [A.rows])
    assert factor.nnz <= 1.05 * whole.ordering.tree.nnz
