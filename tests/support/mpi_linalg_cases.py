"""Products, factors, bases and Krylov methods across ranks, against dense linear algebra."""

import gc
import sys
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from generators import hessian, known_optimum, sparse_matrix
from mpi_helpers import backend_of, comm, model_of, own, petsc_options, small_fronts

import pipm
from pipm.distributed.comm.rank_pool import RankPool
from pipm.distributed.comm.route import Replica
from pipm.distributed.comm.world import World
from pipm.distributed.factor import choice
from pipm.distributed.linalg import basis, matrix
from pipm.errors import TooCostly
from pipm.kernels.krylov.maps import Diagonal
from pipm.kernels.krylov.meter import StepCounter
from pipm.kernels.ordering.graph import Graph
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kkt.minres import newton_map
from pipm.kkt.protocol import NewtonMatrix
from pipm.linalg.backend import Meter
from pipm.linalg.factor.ordering import improve, order_greedily
from pipm.linalg.factor.saddle import analyse_saddle
from pipm.model import Solution
from pipm.problem import as_model
from pipm.transform.standard_form import StandardForm


def saddle_system(rng, rows, columns):
    """A with a dense row and a dense column, Q, and their backend."""
    A = sparse_matrix(rng, rows, columns).tolil()
    A[0, :], A[:, -1] = rng.uniform(1, 2, columns), rng.uniform(1, 2, (rows, 1))
    problem = pipm.Problem(np.zeros(columns), A, Q=hessian(rng, columns, "coupled"))
    return problem.A.toarray(), problem.Q.toarray(), backend_of(problem)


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


def thinned_products():
    """With shared columns and with whole ones, the same entries count only on the diagonal."""
    rng, rows, columns = np.random.default_rng(0), own(30), own(50)
    A = saddle_system(rng, 30, 50)[0]
    weights, y, scale = 10 ** rng.uniform(-4, 0, 50), rng.random(30), 1.0 * (rng.random(30) < 0.8)
    kept = A * scale[:, None] * (weights * (scale @ A**2) > 1e-2)
    for whole_ghosts in (0.0, np.inf):
        tuning = replace(matrix.PARTITION, whole_ghosts=whole_ghosts)
        with mock.patch.object(matrix, "PARTITION", tuning):
            normal = backend_of(pipm.Problem(np.zeros(50), A)).normal_matrix()
        for B, thinning in ((kept, (scale[rows], 1e-2)), (A, ())):
            dropped = normal.update(weights[columns], 2.0, *thinning)
            normal(y[rows], out := y[rows].copy())
            expected = B * weights @ B.T @ y + ((A**2 - B**2) @ weights + 2) * y
            assert out == pytest.approx(expected[rows], rel=1e-12)
            assert (comm.allreduce(dropped) > 0) == bool(thinning)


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


def factor():
    rng = np.random.default_rng(1)
    with petsc_options(pipm_factor="tree"), small_fronts():
        A, Q, operator = saddle_system(rng, 60, 90)
        for chosen, curved in ((np.ones(90, bool), True), (rng.random(90) < 0.5, False)):
            made = operator.analyse(chosen[own(90)].nonzero()[0].astype(np.int32), curved)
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
        assert (
            made.nnz <= 1.6 * analyse_saddle(whole.A, whole.Q, None, ThreadPool(1), Deadline()).nnz
        )


def failure_before_a_dense_swap():
    """The others have begun an all-to-all, which cannot be cancelled."""
    world = World()
    replica = Replica(world, world.starts(comm.rank + 1))
    expected = np.repeat(np.arange(comm.size), 1 + np.arange(comm.size))
    for failing in ({0}, {1, comm.size - 1}):
        comm.Barrier()  # or the alarm may reach a rank that is still in the exchange before
        with pytest.raises(MemoryError), world:
            if comm.rank in failing:
                raise MemoryError
            replica.of(np.zeros(comm.rank + 1))
        assert (replica.of(np.full(comm.rank + 1, comm.rank)) == expected).all()
        replica.sum(expected.astype(float), total := np.empty(len(expected)))
        assert (total == comm.size * expected).all()


def shared_ordering():
    """The ranks find what as many threads find, and a failure on one reaches all."""
    line = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(30, 30))
    cube = SparseMatrix.from_scipy(sp.csc_array(sp.kronsum(sp.kronsum(line, line), line)))
    world, deadline = World(), Deadline()
    pool, graph = RankPool(world, ThreadPool(1), deadline), Graph(cube.indptr, cube.indices)
    search = partial(improve, graph, greedy := order_greedily(graph, 0, deadline), deadline, 100)
    if world.is_root:
        shared, threaded = pool.lead(partial(search, pool)), search(ThreadPool(comm.size))
        assert shared.cost < 0.8 * greedy.cost
        assert (shared.tree.nodes() == threaded.tree.nodes()).all()
    else:
        pool.serve()
    with pytest.raises(ValueError, match="planted"), world:  # which the message quotes
        pool.lead(partial(pool.map, float, ["4", "planted"])) if world.is_root else pool.serve()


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
    """On a path, sampling is exact; the long columns outnumber a rank's rows on eight ranks."""
    path = (sp.eye_array(40, 39) - sp.eye_array(40, 39, k=-1)).toarray()
    A = np.hstack((path, np.random.default_rng(0).random((40, 7))))
    problem, g = pipm.Problem(np.zeros(46), A), np.arange(40.0)
    assert backend_of(problem).graph_factor() is None
    made = backend_of(problem, holds_all=True).graph_factor()
    made.factor(np.full(46, 2.0)[own(46)], np.ones(40)[own(40)])
    made.solve_normal(g[own(40)], dy := g[own(40)].copy())
    assert dy == pytest.approx(np.linalg.solve(2 * A @ A.T + np.eye(40), g)[own(40)])


def dependent_linking_rows():
    """Equal rows cancel on the linking system; the repaired pivots must leave a modest solution."""
    A = np.tile(np.arange(1.0, 41.0), (6, 1))
    with petsc_options(pipm_factor="tree"):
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


def large_minres_solution():
    """PETSc's later versions would stop at a norm of 1e8 or so, and call that convergence."""
    d = np.geomspace(1e-3, 1, 30)[own(30)] * (-1) ** np.arange(30)[own(30)]
    operator, x = backend_of(pipm.Problem(np.zeros(30))), np.zeros(len(d))
    maps = (lambda v, out: np.multiply(v, d, out=out), lambda v, out: np.copyto(out, v))
    assert operator.krylov("minres", len(d)).solve(*maps, 1e12 * d, x, 1e3, 500).converged
    assert x == pytest.approx(np.full(len(d), 1e12), rel=1e-5)


def no_python_in_a_step():
    """Twenty more steps call no more Python functions."""
    rng = np.random.default_rng(0)
    operator = saddle_system(rng, 200, 400)[2]
    weights = 10 ** rng.uniform(-3, 3, operator.columns + operator.rows)
    normal, chosen = operator.normal_matrix(), operator.basis(Meter())
    normal.update(weights[: operator.columns], 1e-6)
    chosen.select(weights)
    newton = newton_map(operator, NewtonMatrix(weights[: operator.columns], 0.0, 1e-6, 1.0))
    cases = [("cg", normal, None), ("cg", chosen.multiply_normal, None), ("minres", newton, None)]
    for form in ("tree", ""):  # the second may partition anew
        with petsc_options(pipm_factor=form), small_fronts():
            made = saddle_system(np.random.default_rng(0), 200, 400)[2].analyse(hessian=False)
        made.factor(np.ones(operator.columns), 1.0)
        cases.append(("cg", normal, operator.inverse(made)))
    for kind, M, inverse in cases:
        method, counts = operator.krylov(kind, M.rows, StepCounter(Meter())), []
        for steps in (20, 20, 40):
            P = inverse or Diagonal(np.ones(M.rows))
            arguments = M, P, np.ones(M.rows), np.zeros(M.rows), 0.0, steps
            events = []
            gc.disable()
            sys.setprofile(lambda frame, event, _, events=events: events.append(event))
            outcome = method.solve(*arguments)
            sys.setprofile(None)
            gc.enable()
            assert outcome.iterations == steps
            counts.append(events.count("call"))
        assert counts[1] == counts[2]
