"""Cases that run on every rank, many in one launch:  mpi_cases.py REPORT.json NAME...

A case fails by raising on any rank. The report gets a line for each, with a traceback or null.
"""

import errno
import gc
import json
import os
import pickle
import resource
import signal
import sys
import time
import traceback
import warnings
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import rough_models
import scipy.sparse as sp
from generators import hessian, known_optimum, sparse_matrix
from mpi4py import MPI
from petsc4py import PETSc

import pipm
from pipm.distributed import backend, solve, solve_slices
from pipm.distributed.comm import halo, petsc_arrays, resources
from pipm.distributed.comm.world import World
from pipm.distributed.factor import choice, front, mumps, schur, subtrees, tree
from pipm.distributed.from_slices.engine import shard_of
from pipm.distributed.from_slices.model import sliced_statement
from pipm.distributed.linalg import basis
from pipm.distributed.linalg.layout import Layout
from pipm.distributed.linalg.matrix import DistributedMatrix
from pipm.driver.log import Log
from pipm.errors import NumericalError, TooCostly
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import Crew
from pipm.linalg.backend import Meter
from pipm.linalg.factor.saddle import analyse_saddle
from pipm.model import Solution
from pipm.problem import as_model
from pipm.transform.standard_form import StandardForm

comm = MPI.COMM_WORLD
ROOT, LAST = comm.rank == 0, comm.rank == comm.size - 1
KINDS = {"lp": None, "separable": "diagonal", "qp": "coupled"}


def own(size):
    """Uneven slices; with three ranks or more, rank 1's is empty."""
    weights = np.where((np.arange(comm.size) == 1) & (comm.size > 2), 0, np.arange(comm.size) + 1)
    bounds = np.r_[0, weights.cumsum()] * size // weights.sum()
    return slice(bounds[comm.rank], bounds[comm.rank + 1])


def slices_of(problem):
    rows, columns = own(len(problem.row_lower)), own(len(problem.c))
    vectors = {name: getattr(problem, name)[columns] for name in ("c", "lower", "upper")}
    vectors |= {name: getattr(problem, name)[rows] for name in ("row_lower", "row_upper")}
    matrices = {"A": problem.A.tocsr()[rows], "Q": problem.Q.tocsr()[columns]}
    return vectors | matrices | {"offset": problem.offset, "maximize": problem.maximize}


def joined(result):
    vectors = {name: getattr(result, name) for name in ("x", "y", "z", "certificate")}
    return replace(
        result,
        **{k: np.concatenate(comm.allgather(v)) for k, v in vectors.items() if v is not None},
    )


def solved(entry, problem, **options):
    """The whole result, on every rank."""
    if entry == "slices":
        result = solve_slices(**slices_of(problem), **options)
    else:
        result = solve(problem if ROOT else None, **options)
    answers = comm.allgather((result.status, result.objective, result.iterations))
    assert len(set(answers)) == 1
    return joined(result)


def check_optimal(known, result, tol):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(known.objective, rel=10 * tol, abs=10 * tol)
    assert pipm.verify(known.problem, result, tol * 1.001).ok


@contextmanager
def petsc_options(**values):
    options = PETSc.Options()
    for name, value in values.items():
        options[name] = value
    try:
        yield
    finally:
        for name in values:
            del options[name]


def optimum(entry, method, kind, variant=None):
    # MINRES takes thousands of messages on a larger QP, and ranks here may share a core.
    size = (4, 7) if kind == "qp" and method not in ("auto", "direct") else (12, 20)
    known = known_optimum(3, *size, KINDS[kind], maximize=kind == "separable")
    tol = 1e-8 if method in ("auto", "direct") else 1e-6
    result = solved(entry, known.problem, method=method, variant=variant, tol=tol, presolve=False)
    check_optimal(known, result, tol)
    assert result.krylov_iterations > 0 or method in ("auto", "direct")


def fewer_rows_than_ranks(entry):
    for rows, columns in ((0, 2), (1, 2), (2, 1)):
        known = known_optimum(1, rows, columns, "coupled")
        check_optimal(known, solved(entry, known.problem, presolve=False), 1e-8)


def presolved_and_warm(entry):
    known = known_optimum(4, 40, 60)
    cold = solved(entry, known.problem)
    check_optimal(known, cold, 1e-8)
    parts = (own(60), own(40), own(60)) if entry == "slices" else [slice(None)] * 3
    start = tuple(v[part] for v, part in zip((cold.x, cold.y, cold.z), parts, strict=True))
    warm = solved(entry, known.problem, warm_start=start)
    check_optimal(known, warm, 1e-8)
    assert warm.iterations < cold.iterations


def proof(entry, status):
    """x0 <= x1 <= ... <= x11, with x0 >= 1; and x11 <= 0, or nothing to stop x11 from rising."""
    chain = sp.eye_array(11, 12) - sp.eye_array(11, 12, k=1)
    upper = np.r_[np.full(11, np.inf), 0 if status == "infeasible" else np.inf]
    lower = np.r_[1, np.full(11, -np.inf)]
    for Q in (None, sp.diags_array(np.r_[1.0, np.zeros(11)])):
        problem = pipm.Problem(-np.ones(12), chain, None, 0, lower, upper, Q)
        result = solved(entry, problem, presolve=False)
        assert result.status == status
        assert pipm.verify(problem, result).ok


def rough_data(entry):
    for seed, kind in enumerate(rough_models.KINDS):
        problem, objective, unit = rough_models.case(kind, seed)
        result = solved(entry, problem)
        assert result.status == "optimal", kind
        assert abs(result.objective - objective) <= 1e-6 * (unit + abs(objective)), kind
    for excess, status in ((5e-9, "optimal"), (3e-6, "infeasible")):
        sides = [1, 2, 3 + excess]
        problem = pipm.Problem([100, -50, 0], [[1, 0, 1], [0, 1, -1], [1, 1, 0]], sides, sides)
        result = solved(entry, problem)
        assert result.status == status and pipm.verify(problem, result)
    assert result.message.endswith("3e-06")
    Q = np.cov(np.random.default_rng(0).normal(size=(20, 8)) / 50).round(6)
    problem = pipm.Problem(-np.diag(Q) / 4, np.ones((1, 20)), 1, 1, Q=Q)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", pipm.InputWarning)
        assert pipm.verify(problem, solved(entry, problem))
    assert sum("repair of" in str(warning.message) for warning in warned) == ROOT


def saddle_system(rng, rows, columns):
    """A with a dense row and a dense column, Q, and their backend."""
    A = sparse_matrix(rng, rows, columns).tolil()
    A[0, :], A[:, -1] = rng.uniform(1, 2, columns), rng.uniform(1, 2, (rows, 1))
    problem = pipm.Problem(np.zeros(columns), A, Q=hessian(rng, columns, "coupled"))
    return problem.A.toarray(), problem.Q.toarray(), backend_of(problem)


def model_of(problem):
    given = slices_of(problem)
    bounds = {name: given[name] for name in ("row_lower", "row_upper", "lower", "upper")}
    return sliced_statement(
        World(), given["c"], given["A"], given["Q"], bounds, problem.offset, 1.0
    ).model


def backend_of(problem, holds_all=False):
    model = model_of(problem)
    return backend.DistributedBackend(shard_of(model.A, model.Q), 1, Deadline(), holds_all)


def products():
    rng = np.random.default_rng(0)
    A, Q, operator = saddle_system(rng, 30, 50)
    (x, weights), y, rows, columns = rng.random((2, 50)), rng.random(30), own(30), own(50)
    for action, given, expected in (
        (operator.multiply, [x[columns]], (A @ x)[rows]),
        (operator.multiply_transposed, [y[rows]], (y @ A)[columns]),
        (operator.multiply_hessian, [x[columns]], (Q @ x)[columns]),
        (operator.normal_diagonal, [weights[columns]], (A**2 @ weights)[rows]),
        (operator.column_squares, [], (A**2).sum(axis=0)[columns]),
        (
            operator.multiply_normal,
            [weights[columns], 2.0, y[rows]],
            (A * weights @ A.T @ y + 2 * y)[rows],
        ),
    ):
        action(*given, out := np.empty(len(expected)))
        assert out == pytest.approx(expected, rel=1e-12)


def one_standard_form():
    """The slices of the standard form are those of the serial one, and so are added rows."""
    problem, rng = known_optimum(5, 40, 60, "coupled").problem, np.random.default_rng(0)
    whole, sliced = as_model(problem), model_of(problem)
    assert (whole.lower == whole.upper).any()
    serial, across = StandardForm(whole), StandardForm(sliced)
    assert across.vectors.offset == pytest.approx(serial.vectors.offset)
    assert across.vectors.b == pytest.approx(serial.vectors.b[own(40)])
    x, y, z = rng.random(60), rng.random(40), rng.random(60)
    points = Solution(x, y, z), Solution(x[own(60)], y[own(40)], z[own(60)])
    images = []
    for form, point in zip((serial, across), points, strict=True):
        scaled, Ax, Qx = form.scale(point), np.empty(form.A.rows), np.empty(form.A.columns)
        form.A.multiply(scaled.x, Ax)
        form.Q.multiply(scaled.x, Qx)
        images.append((Ax, form.unscale_ray(Qx)))
    assert images[1][0] == pytest.approx(images[0][0][own(40)])
    assert images[1][1] == pytest.approx(images[0][1][own(60)])
    chosen = rng.random(60) < 0.5
    stacked = sliced.A.with_rows(sliced.Q, chosen[own(60)].nonzero()[0].astype(np.int32))
    stacked.multiply(x[own(60)], image := np.empty(stacked.rows))
    expected = np.r_[(problem.A @ x)[own(40)], (problem.Q @ x)[own(60)][chosen[own(60)]]]
    assert image == pytest.approx(expected)


def small_fronts():
    """Panels of 8 columns, and fronts and subtrees that are shared however small they are."""
    tiny = {"narrowest": 4, "widest": 8, "least_share": 1.0, "front": 0.0, "moved_entry": 0.1}
    patches = ExitStack()
    for module in (tree, subtrees):
        patches.enter_context(mock.patch.object(module, "TREE", replace(module.TREE, **tiny)))
    cheap = replace(subtrees.SUBTREES, top_entry=0.0, least_share=1.0)
    patches.enter_context(mock.patch.object(subtrees, "SUBTREES", cheap))
    return patches


def check_factor(made, A, Q, chosen, rng):
    (m, n), rows, columns = A.shape, own(A.shape[0]), own(A.shape[1])
    for _ in range(2):
        (h, f), (delta, g) = rng.uniform(0.1, 2, (2, n)), rng.uniform(0.1, 2, (2, m))
        H = (Q + np.diag(h))[np.ix_(chosen, chosen)]
        K = np.block([[-H, A[:, chosen].T], [A[:, chosen], np.diag(delta)]])
        x, dx, dy = np.zeros(n), f[columns].copy(), g[rows].copy()
        made.factor(h[columns], delta[rows])
        made.solve(f[columns], g[rows], dx, dy)
        x[chosen], y = np.split(np.linalg.solve(K, np.r_[f[chosen], g]), [-m])
        assert np.r_[dx, dy] == pytest.approx(np.r_[x[columns], y[rows]], abs=1e-9)
        made.solve_normal(g[rows], dy)
        y = np.linalg.solve(K, np.r_[np.zeros(len(H)), g])[-m:]
        assert dy == pytest.approx(y[rows], abs=1e-9)


def factor(form):
    if form == "mumps" and not mumps.has_mumps():
        with petsc_options(pipm_factor=form), pytest.raises(pipm.InputError, match="without MUMPS"):
            saddle_system(np.random.default_rng(1), 3, 3)
        return
    rng = np.random.default_rng(1)
    with petsc_options(pipm_factor=form), small_fronts():
        A, Q, operator = saddle_system(rng, 60, 90)
        for chosen, curved in ((np.ones(90, bool), True), (rng.random(90) < 0.5, False)):
            made = operator.analyse(chosen[own(90)].nonzero()[0].astype(np.int32), curved)
            assert form in made.description.lower() or comm.size == 1 or form == "tree"
            check_factor(made, A, curved * Q, chosen, rng)


def banded(rng, rows, columns, reach):
    i, j = np.indices((rows, columns))
    return rng.normal(size=i.shape) * (abs(i / rows - j / columns) < reach)


def tree_of_fronts():
    """Neighbours share a band, so each separator has a front of its own."""
    rng = np.random.default_rng(0)
    A = banded(rng, 300, 400, 0.02)
    with petsc_options(pipm_factor="tree"), small_fronts():
        made = backend_of(pipm.Problem(np.zeros(400), A)).analyse()
    assert ("a tree of" in made.description) == (comm.size > 3)
    check_factor(made, A, np.zeros((400, 400)), np.ones(400, bool), rng)


def divided_along_the_ordering():
    """Shuffled bands link nearly all unknowns. The factor must have about the serial fill."""
    rng, eager = np.random.default_rng(0), replace(choice.LINKING, root_entry=0, root_latency=0)
    for rows, columns, curved in ((200, 300, False), (200, 300, True), (900, 200, False)):
        A = banded(rng, rows, columns, 0.03)[rng.permutation(rows)]
        A = np.hstack((A, np.eye(rows))) if rows > columns else A
        n = A.shape[1]
        Q = curved * (np.eye(n, k=1) + np.eye(n, k=-1) + 3 * np.eye(n))
        problem = pipm.Problem(np.zeros(n), A, Q=Q)
        with small_fronts(), mock.patch.object(choice, "LINKING", eager):
            operator = backend_of(problem, holds_all=True)
            for chosen in (rng.random(n) < 0.7, np.ones(n, bool)):
                made = operator.analyse(chosen[own(n)].nonzero()[0].astype(np.int32))
                assert ("anew" in made.description) == (comm.size > 1)
                check_factor(made, A, Q, chosen, rng)
        whole = as_model(problem)
        assert made.nnz <= 1.6 * analyse_saddle(whole.A, whole.Q, None, Crew(1), Deadline()).nnz


def smaller_side(entry, method):
    """A tall problem, solved in the space of its columns, in as many iterations as by one rank."""
    rng, lines = np.random.default_rng(0), []
    A = sp.random_array((150, 20), density=0.2, rng=rng)
    problem = pipm.Problem(-rng.random(20), A, None, 1 + rng.random(150), 0, 5)
    with mock.patch.object(Log, "line", lambda _, line: lines.append(line)):
        result = solved(entry, problem, method=method, presolve=False)
    serial = pipm.solve(problem, method, presolve=False)
    assert result.objective == pytest.approx(serial.objective, abs=1e-7)
    assert result.iterations <= serial.iterations + 2
    assert not ROOT or any("in the space of the 20 columns" in line for line in lines)


def repeated_basis():
    """A small pool, so that most columns must be found by their owners."""
    rng, rows, columns = np.random.default_rng(0), own(30), own(400)
    A, _, operator = saddle_system(rng, 30, 400)
    weights = np.r_[10 ** rng.uniform(-3, 3, 400), np.full(30, 1e-6)]
    extended, made = np.r_[weights[columns], weights[400:][rows]], operator.basis(Meter())
    with mock.patch.object(basis, "POOL", replace(basis.POOL, first_columns=0.5, most_rounds=1)):
        made.select(extended)
        assert made.improve(extended) > 0
        for _ in range(8):
            made.improve(extended)
    made.take(
        np.r_[np.arange(400.0)[columns], np.arange(400.0, 430)[rows]],
        out := np.empty(operator.rows),
    )
    basic, scaled = (
        np.concatenate(comm.allgather(out)).astype(int),
        np.hstack((A, np.eye(30))) * weights,
    )
    W, v = np.linalg.solve(scaled[:, basic], np.delete(scaled, basic, axis=1)), rng.random(30)
    assert abs(W).max() < 20
    made.multiply_normal(v[rows], out)
    assert out == pytest.approx((v + W @ (v @ W))[rows])
    made.estimate_diagonal(out)
    assert (abs(np.log(out / (1 + (W * W).sum(axis=1))[rows])) < 2).all()


def repeated_graph_factor():
    """On a path, sampling is exact."""
    A = (sp.eye_array(40, 39) - sp.eye_array(40, 39, k=-1)).toarray()
    problem, g = pipm.Problem(np.zeros(39), A), np.arange(40.0)
    assert backend_of(problem).graph_factor() is None
    made = backend_of(problem, holds_all=True).graph_factor()
    made.factor(np.full(39, 2.0)[own(39)], np.ones(40)[own(40)])
    made.solve_normal(g[own(40)], dy := g[own(40)].copy())
    assert dy == pytest.approx(np.linalg.solve(2 * A @ A.T + np.eye(40), g)[own(40)])


def shuffled_periods(periods=600):
    rng = np.random.default_rng(0)
    first = sp.csc_array(([1.0], ([0], [0])), shape=(3, 5))
    A = sp.kron(sp.eye_array(periods), rng.uniform(1, 2, (3, 5))) + sp.kron(
        sp.eye_array(periods, k=-1), first
    )
    A = A.tocsr()[rng.permutation(3 * periods)][:, rng.permutation(5 * periods)]
    return pipm.Problem(-rng.random(5 * periods), A, None, 1 + rng.random(3 * periods), 0, 1)


def shuffled_slices():
    """They are partitioned anew, and the root is never sent more than a few shares."""
    problem, lines, gathered = shuffled_periods(), [], [0]
    gather = World.gather

    def weighing(world, item):
        gathered.append(len(pickle.dumps(parts := gather(world, item))))
        return parts

    with (
        mock.patch.object(Log, "line", lambda _, line: lines.append(line)),
        mock.patch.object(World, "gather", weighing),
    ):
        result = solved("slices", problem)
    assert result.objective == pytest.approx(pipm.solve(problem).objective, rel=1e-7)
    assert pipm.verify(problem, result)
    ghosts = next(line for line in lines if line.startswith("Ranks")).split(" and ")[1].split()[0]
    assert int(ghosts.replace(",", "")) < 300 and any("divided anew" in line for line in lines)
    assert max(gathered) < 20 * 2 * problem.A.nnz / (comm.size - (comm.size > 2)) + 2000 * comm.size


def few_collectives():
    """Beside PETSc's two for each step of CG."""
    problem, counts, meet = known_optimum(0, 60, 120).problem, [], World._meet

    def counting(world):
        counts.append(None)
        return meet(world)

    for method in ("direct", "gram"):
        seen = []
        with mock.patch.object(World, "_meet", counting):
            result = solved(
                "root",
                problem,
                method=method,
                tol=1e-5,
                callback=lambda _, seen=seen: seen.append(len(counts)),
            )
        if ROOT:
            krylov = sum(step.krylov_iterations for step in result.history[1:])
            assert (
                seen[-1] - seen[0]
                <= (15 if method == "direct" else 30) * result.iterations + krylov
            )


def petsc_method():
    known = known_optimum(2, 14, 22, "coupled")
    schur_split = {"pipm_pc_type": "fieldsplit", "pipm_pc_fieldsplit_type": "schur"}
    schur_split["pipm_pc_fieldsplit_schur_precondition"] = "selfp"
    for entry, values in (
        ("root", {}),
        ("slices", {"pipm_pc_type": "redundant"}),
        ("root", schur_split),
    ):
        with petsc_options(**values):
            check_optimal(
                known, result := solved(entry, known.problem, method="petsc", tol=1e-6), 1e-6
            )
        assert result.krylov_iterations > 0 and result.history[-1].method == "petsc"


def dependent_linking_rows(form):
    """Equal rows cancel on the linking system; the repaired pivots must leave a modest solution."""
    A = np.tile(np.arange(1.0, 41.0), (6, 1))
    with petsc_options(pipm_factor=form):
        made = backend_of(pipm.Problem(np.zeros(40), A)).analyse()
    made.factor(np.ones(40)[own(40)], 0.0)
    made.solve_normal(np.ones(6)[own(6)], dy := np.ones(6)[own(6)].copy())
    y = np.concatenate(comm.allgather(dy))
    assert made.repaired_pivots > 0
    assert A @ A.T @ y == pytest.approx(np.ones(6))
    assert np.abs(y).max() < 1e-3


def too_costly():
    operator = saddle_system(np.random.default_rng(0), 60, 90)[2]
    with pytest.raises(TooCostly):
        operator.analyse(max_work=1e3)
    assert operator.analyse(max_work=1e12).nnz == operator.analyse().nnz


def krylov():
    spectrum, part = np.geomspace(1, 50, 30), own(30)
    operator, d = backend_of(pipm.Problem(np.zeros(30))), spectrum[part]
    for kind in ("cg", "minres", "gmres"):
        method, x = operator.krylov(kind, len(d)), np.zeros(len(d))
        maps = (
            lambda v, out: np.multiply(v, d, out=out),
            lambda v, out: np.multiply(v, 4, out=out),
        )
        assert method.solve(*maps, d, x, 1e-9, 3)[:2] == (3, False)
        outcome = method.solve(*maps, d, x, 1e-9, 200)
        assert outcome.converged and x == pytest.approx(np.ones(len(d)), abs=1e-9)
        assert outcome.condition == (pytest.approx(50, rel=0.01) if kind == "cg" else None)
        assert method.solve(*maps, d, x, 1e-6, 200)[:2] == (0, True)
    d = np.geomspace(1e-8, 1, 3000)[own(3000)]
    operator, x = backend_of(pipm.Problem(np.zeros(3000))), np.zeros(len(d))
    maps = (lambda v, out: np.multiply(v, d, out=out), lambda v, out: np.copyto(out, v))
    outcome = operator.krylov("cg", len(d)).solve(*maps, np.ones(len(d)), x, 50.0, 200)
    assert outcome.converged, "only a smoothed iterate gets there so soon"
    assert operator.sum(np.sum((1 - d * x) ** 2)) <= 50.0**2


def options_of_petsc():
    known, options = known_optimum(0), {"method": "gram", "presolve": False, "tol": 1e-5}
    lu = {"interface_pc_type": "redundant"}
    with petsc_options(**lu):
        check_optimal(known, solved("root", known.problem, method="direct"), 1e-8)
    plain = solved("root", known.problem, **options)
    limits = {"pipm_ksp_max_it": 1, "pipm_ksp_rtol": 0.9, "pipm_ksp_convergence_test": "skip"}
    for values in ({"pc_type": "jacobi", "ksp_type": "preonly"}, limits):  # a host's, and pipm's
        with petsc_options(**values):
            assert (
                solved("root", known.problem, **options).krylov_iterations
                == plain.krylov_iterations
            )
    for values in (
        {"pipm_ksp_type": "gmres"},
        {"pipm_ksp_type": "pipecg"},
        {"pipm_pc_type": "none"},
    ):
        with petsc_options(**values):
            check_optimal(known, solved("root", known.problem, **options), 1e-5)
    for values, message in (
        ({"pipm_ksp_type": "nonsense"}, "refuses an option.*nonsense"),
        ({"pipm_ksp_type": "preonly"}, "cannot be preonly"),
        ({"pipm_pc_type": "jacobi"}, "can only be none"),
        ({"pipm_factor": "nonsense"}, "must be one of"),
        (lu | {"pipm_factor": "dense"}, "needs -pipm_factor sparse"),
    ):
        with petsc_options(**values), pytest.raises(pipm.InputError, match=message):
            solved("root", known.problem, **options)


def petsc_objects():
    known = known_optimum(2, 14, 22, "coupled")
    given = slices_of(known.problem)
    for name in "AQ":
        block = given[name]
        sizes = ((block.shape[0], None), (len(given["c"]), None))
        csr = (*map(petsc_arrays.petsc_indices, (block.indptr, block.indices)), block.data)
        given[name] = PETSc.Mat().createAIJ(sizes, csr=csr)
    given["c"] = PETSc.Vec().createWithArray(given["c"].copy(), (len(given["c"]), None))
    check_optimal(known, joined(solve_slices(**given, comm=PETSc.COMM_WORLD)), 1e-8)


def separate_communicators():
    half, known = comm.Split(comm.rank % 2), known_optimum(comm.rank % 2)
    result = solve(known.problem if half.rank == 0 else None, half)
    assert result.objective == pytest.approx(known.objective, abs=1e-6)
    assert len(result.x) == (35 if half.rank == 0 else 0)
    half.Free()


@contextmanager
def on_last_rank(owner, name, action, call=2):
    """Runs `action` on the last rank only, before one call of a method."""
    original, calls = getattr(owner, name), iter(range(1, sys.maxsize))

    def replacement(*arguments):
        if LAST and next(calls) == call:
            action()
        return original(*arguments)

    with mock.patch.object(owner, name, replacement):
        yield


def exception(entry, place, kind):
    owner, name, method, call = {
        "scatter": (halo.RankHalo, "local", "direct", 2),
        "factor": (schur.SchurFactor, "factor", "direct", 2),
        "krylov": (schur.SchurFactor, "solve_normal", "gram", 3),
        "product": (DistributedMatrix, "add_normal_product", "gram", 3),
        "halo": (DistributedMatrix, "multiply_transposed", "direct", 4),
        "front": (front.HeldFront, "backward", "direct", 3),
        "gather": (Layout, "gather", "direct", 1),
    }[place]
    error = {"memory": MemoryError, "bug": ZeroDivisionError}[kind]
    known = known_optimum(0, 40, 60) if place == "front" else known_optimum(0)
    with (
        small_fronts(),
        on_last_rank(owner, name, mock.Mock(side_effect=error("planted")), call),
        pytest.raises(error, match="planted"),
    ):
        solved(entry, known.problem, method=method)
    check_optimal(known, solved(entry, known.problem), 1e-8)  # no message is left over


def breakdown_on_one_rank():
    known, fail = known_optimum(0), mock.Mock(side_effect=NumericalError("planted"))
    with on_last_rank(pipm.linalg.factor.saddle.DirectSaddleFactor, "factor", fail, 3):
        check_optimal(known, solved("root", known.problem, method="direct"), 1e-8)
    assert fail.called == LAST


def interrupt(entry):
    with on_last_rank(schur.SchurFactor, "factor", lambda: os.kill(os.getpid(), signal.SIGINT)):
        result = solved(entry, known_optimum(0).problem, method="direct")
    assert result.status == "interrupted" and len(result.x) == 35


def limits(entry):
    problem = known_optimum(0).problem
    assert solved(entry, problem, time_limit=0).status == "time_limit"
    assert solved(entry, problem, max_iterations=2).status == "iteration_limit"
    stopped = solved(entry, problem, callback=lambda iteration: iteration.number == 1)
    assert (stopped.status, stopped.iterations) == ("interrupted", 1)
    with pytest.raises(ZeroDivisionError):
        solved(entry, problem, callback=lambda iteration: 1 / 0)
    with pytest.raises(pipm.MemoryLimitError):
        solved(entry, problem, method="direct", memory_limit=1e-4)
    with (
        mock.patch.object(petsc_arrays, "LARGEST_INDEX", 50),
        pytest.raises(pipm.InputError, match="64-bit"),
    ):
        solved(entry, problem, presolve=False)


def bad_input():
    with pytest.raises(pipm.InputError, match="rank 0 must pass"):
        solve(None)
    problem = known_optimum(0, 20, 35, "coupled").problem
    with pytest.raises(pipm.InputError, match="tol must be"):
        solve(problem, tol=-1)
    given = slices_of(problem)
    saddle = problem.Q + 100 * (sp.eye_array(35, k=34) + sp.eye_array(35, k=-34))
    for change, message in (
        ({"c": given["c"] * np.nan} if LAST else {}, "costs must be finite"),
        ({"A": given["A"][:, 1:]} if LAST else {}, "add up to 35"),
        ({"A": given["A"] * np.inf} if LAST else {}, "must be finite"),
        ({"A": "text"} if LAST else {}, "real numbers"),
        ({"upper": [1.0] * 99} if LAST else {}, "upper has shape"),
        ({"Q": sp.tril(problem.Q, format="csr")[own(35)]}, "not symmetric"),
        ({"Q": -given["Q"]}, "not convex"),
        ({"Q": saddle.tocsr()[own(35)]}, "columns .* outweighs their squares"),
    ):
        with pytest.raises(pipm.InputError, match=message):
            solve_slices(**given | change)
    crossed = solve_slices(**given | ({"lower": 2, "upper": 1} if LAST else {}))
    assert crossed.status == "infeasible" and "crossed bounds: column" in crossed.message


def terminated(entry):
    """SIGTERM has Python's default handler here."""
    with on_last_rank(schur.SchurFactor, "factor", lambda: os.kill(os.getpid(), signal.SIGTERM)):
        result = solved(entry, known_optimum(0).problem, method="direct")
    assert result.status == "interrupted" and len(result.x) == 35
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def large_minres_solution():
    """PETSc's later versions would stop at a norm of 1e8 or so, and call that convergence."""
    d = np.geomspace(1e-3, 1, 30)[own(30)] * (-1) ** np.arange(30)[own(30)]
    operator, x = backend_of(pipm.Problem(np.zeros(30))), np.zeros(len(d))
    maps = (lambda v, out: np.multiply(v, d, out=out), lambda v, out: np.copyto(out, v))
    assert operator.krylov("minres", len(d)).solve(*maps, 1e12 * d, x, 1e3, 500).converged
    assert x == pytest.approx(np.full(len(d), 1e12), rel=1e-5)


def unused_options():
    problem = known_optimum(0).problem
    for entry in ("root", "slices"):
        with (
            petsc_options(pipm_ksp_monitr=None, pipm_ksp_type="cg", snes_type="x"),
            warnings.catch_warnings(record=True) as warned,
        ):
            warnings.simplefilter("always")
            solved(entry, problem, method="sparsified")
        assert [str(w.message).split()[2] for w in warned] == ["-pipm_ksp_monitr"] * ROOT


def mumps_recovers():
    """From too little workspace, and from dependent rows."""
    if not mumps.has_mumps():
        return
    A = sparse_matrix(np.random.default_rng(0), 300, 900).toarray()
    with petsc_options(pipm_factor="mumps"):
        made = backend_of(pipm.Problem(np.zeros(900), A)).analyse()
        singular = backend_of(pipm.Problem(np.zeros(8), np.tile(np.eye(2, 8), (3, 1)))).analyse()
    made.factor(np.ones(900)[own(900)], 1.0)
    factor = made._ksp.getPC().getFactorMatrix()
    statuses = iter([-9, -9])
    lacking = mock.Mock(
        wraps=factor, getMumpsInfog=lambda k: next(statuses, factor.getMumpsInfog(k))
    )
    made._factor_with_room(
        SimpleNamespace(setUp=made._ksp.getPC().setUp, getFactorMatrix=lambda: lacking)
    )
    assert factor.getMumpsIcntl(mumps.EXTRA_WORKSPACE) == 350
    made.solve_normal(np.ones(300)[own(300)], dy := np.ones(300)[own(300)].copy())
    assert dy == pytest.approx(np.linalg.solve(A @ A.T + np.eye(300), np.ones(300))[own(300)])
    singular.factor(np.ones(8)[own(8)], 0.0)
    assert singular.repaired_pivots == 4


def shares_of_the_node():
    """A solve on a part of the ranks must leave the others their memory."""
    alone = comm.Split(comm.rank)
    with mock.patch.object(resources, "free_memory", lambda neighbours: 2**30 / neighbours):
        assert resources.Allowance(World(alone)).megabytes == 1024 / comm.size
        assert resources.Allowance(World(alone)).threads == resources.Allowance(World()).threads
    alone.Free()


def many_solves(count):
    given = slices_of(known_optimum(0, 4, 7).problem)

    def levels():
        gc.collect()
        copies = [comm.Dup() for _ in range(8)]
        highest = max(copy.py2f() for copy in copies)
        for copy in copies:
            copy.Free()
        return highest, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    for k in range(int(count)):
        if k == 10:
            before = levels()
        own_comm = comm.Dup() if k % 2 else None
        solve_slices(**given, comm=own_comm, method="gram", max_iterations=1)
        if own_comm:
            own_comm.Free()
    after = levels()
    assert after[0] <= before[0] + 2 and after[1] <= before[1] + 8, (before, after)


def shared_file(name):
    return Path(sys.argv[1]).with_name(f"{name}.checkpoint")


def resumed_in_other_slices():
    """From slices that are partitioned anew, to one process, to the root's entry, and back."""
    problem, path = shuffled_periods(300), shared_file("slices")
    unbroken = solved("slices", problem)
    with mock.patch.object(World, "gather_slices", side_effect=AssertionError):
        solved("slices", problem, checkpoint=path, max_iterations=3)
    if ROOT:
        pipm.solve(problem, presolve=False, resume=path, checkpoint=path, max_iterations=1)
    solved("root", problem, presolve=False, resume=path, checkpoint=path, max_iterations=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rest = solved("slices", problem, resume=path)
    assert rest.status == "optimal" and 5 + rest.iterations <= unbroken.iterations + 1
    assert rest.objective == pytest.approx(unbroken.objective, rel=1e-7)
    with pytest.raises(pipm.InputError, match="another model"):
        solved("slices", known_optimum(0).problem, resume=path)


def failed_checkpoint(entry):
    known, full = known_optimum(0), OSError(errno.ENOSPC, "No space left on device")
    with mock.patch("os.fsync", side_effect=full), warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        for path in (shared_file("full"), shared_file("none") / "folder"):
            check_optimal(
                known, solved(entry, known.problem, checkpoint=path, checkpoint_interval=0), 1e-8
            )
    assert len(warned) == 2 * ROOT


def hang():
    time.sleep(600 * LAST)


def main(report, *names):
    def record(line):
        if ROOT:
            with open(report, "a") as file:
                print(json.dumps(line), file=file)

    record("started")
    for name in names:
        function, *arguments = name.split("-")
        try:
            globals()[function](*arguments)
            failure = None
        except (Exception, pytest.fail.Exception):
            failure = f"on rank {comm.rank}: {traceback.format_exc()}"
            print(name, failure, file=sys.stderr, flush=True)  # in case the others now hang
        record((name, next(filter(None, comm.allgather(failure)), None)))


if __name__ == "__main__":
    main(*sys.argv[1:])
