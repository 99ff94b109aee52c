import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from conic_models import PLACES, assert_optimal, infeasible_socp, known_socp, unbounded_socp
from hypothesis import given, settings
from hypothesis import strategies as st

import pipm
from pipm.linalg import serial
from pipm.problem import as_model
from pipm.transform.compaction import compact

FORMS = ("affine", "variables", "rotated")
SEEDS = st.integers(0, 9999)
SIZES = st.lists(st.sampled_from([1, 2, 3, 3, 4, 6, 7, 30]), min_size=1, max_size=8)
BALL = pipm.Cones([[0, 0], [1, 0], [0, 1]], [1, 0, 0], [3])


@pytest.mark.parametrize("method", ["auto", "direct", "sparsified"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("place", PLACES)
def test_optima_at_the_apex_on_the_boundary_and_inside(place, form, method):
    known, tol = known_socp(1, [3, 5, 20, 2], [place], form=form), 1e-7
    assert_optimal(known.problem, pipm.solve(known.problem, method, tol), known.objective, tol)


@settings(max_examples=120)
@given(SEEDS, SIZES, st.sampled_from(FORMS), st.booleans(), st.booleans(), st.booleans())
def test_mixed_problems(seed, sizes, form, curved, maximize, presolve):
    known = known_socp(seed, sizes, form=form, curved=curved, maximize=maximize)
    assert_optimal(known.problem, pipm.solve(known.problem, presolve=presolve), known.objective)


@pytest.mark.parametrize("variant", ["cg", "rows", "minres"])
def test_variants_of_sparsified_with_curvature(variant):
    known = known_socp(2, [3, 9], curved=True)
    result = pipm.solve(known.problem, "sparsified", 1e-6, variant=variant)
    assert_optimal(known.problem, result, known.objective, 1e-6)


def test_a_cone_that_presolve_leaves_only_rounding():
    known = known_socp(11, [2, 7], maximize=False)
    result = pipm.solve(known.problem)
    assert_optimal(known.problem, result, known.objective)
    assert result.iterations < 20


def test_a_large_cone_has_a_sparse_factor():
    n = 20_000
    c = np.random.default_rng(0).normal(size=n)
    ball = pipm.Cones(sp.eye_array(n + 1, n, k=-1), np.r_[2, np.zeros(n)], [n + 1])
    result = pipm.solve(pipm.Problem(c, lower=-10, cones=ball))
    assert result.objective == pytest.approx(-2 * np.linalg.norm(c)) and result.factor_nnz < 10 * n


@settings(max_examples=40)
@given(SEEDS, SIZES)
def test_infeasible_and_unbounded(seed, sizes):
    problem = infeasible_socp(seed, sizes)
    result = pipm.solve(problem)
    assert result.status == "infeasible" and pipm.verify(problem, result)
    assert not pipm.verify(problem, replace(result, certificate=-result.certificate))
    problem = unbounded_socp(seed, sizes)
    result = pipm.solve(problem)
    assert result.status == "unbounded" and pipm.verify(problem, result)
    assert not pipm.verify(problem, replace(result, certificate=-result.certificate))


def test_a_proof_has_the_rows_and_then_the_cones():
    problem = pipm.Problem([0, 0], [[3, 4]], 6, lower=None, cones=BALL, row_names=["need"])
    result = pipm.solve(problem)
    y, w = np.split(result.certificate, [1])
    assert w[1:] == pytest.approx(-y * [3, 4]) and 5 * y[0] <= w[0] < 6 * y[0]
    assert "row need >= 6" in result.message and "cone 0" in result.message
    short = replace(result, certificate=np.r_[1, 4.9, -3, -4])
    assert not pipm.verify(problem, short) and pipm.verify(problem, short).worst_row == "cone 0"


def test_a_conflict_below_the_tolerance_is_none():
    result = pipm.solve(pipm.Problem([1, 0], [[3, 4]], 5 + 1e-7, lower=None, cones=BALL), tol=1e-6)
    assert result.status == "optimal" and result.objective == pytest.approx(0.6, abs=1e-3)
    assert "though these cannot all hold" in result.message


def test_verify_sees_a_point_or_a_multiplier_outside_its_cone():
    problem = pipm.Problem([3, 4], lower=None, cones=BALL)
    result = pipm.solve(problem)
    assert result.w == pytest.approx([5, 3, 4])
    assert pipm.verify(problem, replace(result, x=1.001 * result.x)).errors["primal"] > 1e-4
    assert pipm.verify(problem, replace(result, w=np.array([4.9, 3, 4]))).errors["dual"] > 1e-3


def test_variables_and_rotated_pairs_need_no_rows():
    h = 0.5**0.5
    G = sp.block_diag(([[h, h, 0], [h, -h, 0], [0, 0, -2]], np.eye(3)))
    for last_upper, rows in ((np.inf, 1), (1, 2)):
        bounds = [0, 0, -np.inf, 0, -np.inf, -np.inf], [*[np.inf] * 5, last_upper]
        cones = pipm.Cones(G, 0, [3, 3])
        model = compact(
            as_model(pipm.Problem(np.ones(6), np.ones(6), 1, 1, *bounds, cones=cones))
        ).model
        assert (model.A.rows, model.A.columns) == (rows, 5 + rows)


def test_a_bound_that_the_cone_does_not_imply_holds():
    cones = pipm.Cones(np.eye(3), 0, [3])
    result = pipm.solve(pipm.Problem([1, 0.5, 0], lower=[2, -1, -np.inf], cones=cones))
    assert result.objective == pytest.approx(1.5) and result.z[:2] == pytest.approx([1, 0.5])


def test_solver_keeps_its_analysis_and_starts_warm(monkeypatch):
    known, analyses = known_socp(3, [3] * 20 + [12], rows=20, curved=True), []
    analyse = serial.analyse_saddle
    monkeypatch.setattr(serial, "analyse_saddle", lambda *a: analyses.append(1) or analyse(*a))
    solver = pipm.Solver(known.problem)
    cold = solver.solve()
    h = known.problem.cones.h.copy()
    h[::3] += 1e-3
    for change in ({"h": h}, {"c": 1.001 * known.problem.c}, {"Q": 1.001 * known.problem.Q}):
        solver.update(**change)
        assert_optimal(solver.problem, warm := solver.solve())
        assert warm.iterations < cold.iterations and len(analyses) == 1
    solver.update(cones=None, lower=-9, upper=9)
    assert_optimal(solver.problem, solver.solve())


def test_a_resumed_solve_goes_on(tmp_path):
    problem, path = known_socp(4, [3, 4, 15], form="rotated").problem, tmp_path / "checkpoint"
    pipm.solve(problem, checkpoint=path, max_iterations=4)
    assert_optimal(problem, rest := pipm.solve(problem, resume=path))
    assert 4 + rest.iterations == pipm.solve(problem).iterations
    regrouped = pipm.Solver(problem, resume=path)
    regrouped.update(cones=pipm.Cones(problem.cones.G, problem.cones.h, [4, 3, 15]))
    with pytest.raises(pipm.InputError, match="another model"):
        regrouped.solve()


def test_pickles():
    problem = known_socp(5, [3, 8]).problem
    result = pickle.loads(pickle.dumps(pipm.solve(problem)))
    assert_optimal(copy.deepcopy(pickle.loads(pickle.dumps(problem))), result)
    del result.w, result.row_w  # as in those of earlier releases
    assert pickle.loads(pickle.dumps(result)).w.shape == (0,)


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: pipm.Cones(np.eye(3), 0, [2]), "add up to 2, but G has 3 rows"),
        (lambda: pipm.Cones(np.eye(3), 0, [3, 0]), r"sizes\[1\] is 0"),
        (lambda: pipm.Cones(np.eye(3), 0, [1.5, 1.5]), "whole number"),
        (lambda: pipm.Cones(np.eye(3), [1, 2], [3]), "h has length 2"),
        (lambda: pipm.Cones(np.eye(2), [1, np.inf], [2]), r"h\[1\] is inf"),
        (lambda: pipm.Cones([[1, np.nan]], 0, [1]), r"G\[0, 1\] is NaN"),
        (lambda: pipm.Problem([1], cones=BALL), "G has shape"),
        (lambda: pipm.Problem([1], cones=([[1]], 0, [1])), "must be a pipm.Cones"),
        (lambda: pipm.solve(pipm.Problem([1, 1], cones=BALL), "basis"), "takes no cones"),
        (lambda: pipm.solve(pipm.Problem([1, 1], cones=BALL), crossover=True), "needs an LP"),
        (lambda: pipm.find_conflict(pipm.Problem([1, 1], cones=BALL)), "linear constraints"),
        (lambda: pipm.Solver(pipm.Problem([1])).update(h=[1]), "without cones"),
    ],
)
def test_refusals(make, complaint):
    with pytest.raises(pipm.InputError, match=complaint):
        make()


@pytest.mark.corpus
@pytest.mark.parametrize(
    "name", ["nql30", "nb_L1", "sambal", "sched_50_50_orig", "stolpe07-8.3flowc"]
)
def test_cblib(corpus, name):
    problem = pipm.read(corpus / "cones" / f"{name}.cbf.gz", relax=True)
    reference = json.loads((corpus / "cones" / "reference.json").read_text()).get(name)
    assert_optimal(problem, result := pipm.solve(problem))
    assert reference is None or result.objective == pytest.approx(reference, rel=1e-6)
