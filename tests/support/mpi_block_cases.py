"""Models in slices: their blocks are found, moved and presolved without a gather."""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from block_models import block_matrix, linked_matrix, shuffled, with_optimum
from mpi_cluster_cases import shared_file
from mpi_helpers import ROOT, check_optimal, comm, joined, model_of, on_last_rank, own, solved
from presolve_checks import kkt_error, objective, proves_infeasible, proves_unbounded
from reducible_models import infeasible_problem, problem_with_optimum, unbounded_problem
from scipy.sparse.csgraph import connected_components

import pipm
from pipm.distributed.comm.phases import logged_timer
from pipm.distributed.comm.world import World
from pipm.distributed.inputs.problem_slice import ProblemSlice
from pipm.distributed.linalg import shard
from pipm.distributed.linalg.sliced_matrix import shard_of
from pipm.distributed.pipeline import solve_problem_slice
from pipm.distributed.transform import nodes, placement, presolve
from pipm.distributed.transform.star import SlicedGrowth
from pipm.distributed.whole.engine import RootEngine
from pipm.driver.log import Log
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor import analysis
from pipm.model import Model, Solution
from pipm.options import Options
from pipm.problem import BOUNDS, as_model
from pipm.transform import layout, standard_form
from pipm.transform.tuning import SCALING


def _whole(own_slice):
    return np.concatenate(comm.allgather(own_slice))


@contextmanager
def small_stars():
    """Yields the log. Rank 0 may not take the model."""
    lines = []
    with (
        mock.patch.object(layout, "BLOCKS", replace(layout.BLOCKS, least_entries=0)),
        mock.patch.object(standard_form, "SCALING", replace(SCALING, large_entries=0)),
        mock.patch.object(Log, "line", lambda _, line: lines.append(line)),
        mock.patch.object(RootEngine, "run", side_effect=AssertionError("gathered")),
    ):
        yield lines


def _from_pieces(problem, **options):
    """Each rank knows only the names of its own rows and columns."""
    rows, columns = map(own, problem.A.shape)
    A, Q = (SparseMatrix.from_scipy(sp.csc_array(M)[:, columns]) for M in (problem.A, problem.Q))
    sides, bounds = (problem.row_lower, problem.row_upper), (problem.lower, problem.upper)
    vectors = [v[rows] for v in sides] + [v[columns] for v in bounds]
    piece = ProblemSlice(problem.c[columns], A, Q, *vectors, problem.offset, problem.maximize)
    names = {
        f"{kind}_name": {k: f"{kind[0].upper()}{k}" for k in range(run.start, run.stop)}.__getitem__
        for kind, run in (("row", rows), ("column", columns))
    }
    return solve_problem_slice(World(), piece, Options(**options), logged_timer(), **names)


def _solved(entry, problem, **options):
    if entry == "piece":
        return joined(_from_pieces(problem, **options))
    return solved(entry, problem, **options)


def components():
    """By hooking, and by the last step in which all ranks see the edges."""
    world, rng = World(), np.random.default_rng(0)
    path = rng.permutation(400)
    tails, heads = np.c_[[path[:150], path[1:151]], rng.choice(path[151:], (2, 150))]
    _, parts = connected_components(sp.coo_array((np.ones(300), (tails, heads)), (400, 400)), False)
    least, asked = np.unique(parts, return_index=True)[1][parts], np.arange(400)
    starts, edges = world.starts(len(asked[own(400)])), slice(comm.rank, None, comm.size)
    for few in (0, 40, 400):
        with mock.patch.object(nodes, "SLICES", replace(nodes.SLICES, few_edges=few)):
            found = nodes.least_of_components(world, starts, tails[edges], heads[edges], asked)
        assert np.array_equal(found, least)


def same_star_as_one_process():
    for link in ("rows", "columns", "both"):
        problem = with_optimum(0, shuffled(1, linked_matrix(3, 32, link))).problem
        model, whole = model_of(problem), as_model(problem)
        with small_stars():
            placed = placement.star_placement(shard_of(model.A, model.Q), Deadline())
            serial = layout.find_layout(whole.A, whole.Q, Deadline())
        ranks, blocks = (np.r_[_whole(placed.columns[k]), _whole(placed.rows[k])] for k in range(2))
        order = np.r_[serial.columns, len(whole.c) + serial.rows]
        pairs = set(zip(serial.structure.blocks(), blocks[order], strict=True))
        assert len(pairs) == len(set(blocks)) == 33 and (-1, -1) in pairs
        assert len(set(zip(blocks[blocks >= 0], ranks[blocks >= 0], strict=True))) == 32
        assert np.ptp(np.bincount(ranks[blocks >= 0], minlength=comm.size)) <= 200


def star(entry, link):
    """It is ordered by blocks and weighted, so it takes the iterations of one process."""
    known = with_optimum(2, shuffled(1, linked_matrix(2, 32, link)), float(link == "rows"))
    with small_stars() as lines:
        result = _solved(entry, known.problem, method="direct")
        if link == "columns":
            warm = _solved(entry, known.problem, method="direct", warm_start=result)
            assert warm.status == "optimal" and warm.iterations < result.iterations
        log = "\n".join(lines)
        assert abs(result.iterations - pipm.solve(known.problem, "direct").iterations) <= 2
    check_optimal(known, result, 1e-8)
    assert "a star of 32 blocks" in log and "blockwise" in log


def unfilled_border():
    known = with_optimum(2, block_matrix(2, 16, "rows", links=24))
    always = replace(analysis.FACTOR, unfilled_cost_weight=0.01)
    with small_stars() as lines, mock.patch.object(analysis, "FACTOR", always):
        result = solved("slices", known.problem, method="direct", presolve=False)
    check_optimal(known, result, 1e-8)
    assert any("the border unfilled" in line for line in lines)


def interleaved_blocks():
    for link in ("rows", "columns"):
        A, rng = block_matrix(2, 20 * comm.size, link), np.random.default_rng(2)
        x, y = rng.integers(0, 2, A.shape[1]), rng.random(A.shape[0])
        problem = pipm.Problem(A.T @ y + (x == 0), A, A @ x, A @ x)
        with small_stars() as lines:
            result = solved("slices", problem, method="direct", presolve=False)
        assert result.objective == pytest.approx(problem.c @ x, rel=1e-7)
        assert any("blocks interleaved" in line for line in lines)


def proofs_of_a_star():
    """The auxiliary problems of a ray go to the ranks of the model."""
    A = shuffled(1, linked_matrix(2, 16, "columns"))
    given = with_optimum(2, A, curvature=1.0).problem
    last, free = np.eye(1, A.shape[1] + 1, A.shape[1])[0], np.zeros((A.shape[0], 1))
    conflict = pipm.Problem(given.c, A, given.row_lower + 1e4, given.row_upper + 1e4, 0, 10)
    data = np.r_[given.c, -1], sp.hstack((A, free)), given.row_lower, given.row_upper
    ray = pipm.Problem(*data, 0, np.where(last, np.inf, 10), sp.block_diag((given.Q, [[0]])))
    for problem, status, name in ((conflict, "infeasible", "row R"), (ray, "unbounded", "C1132")):
        with small_stars():
            result = _solved("piece", problem, method="direct")
        assert result.status == status and pipm.verify(problem, result) and name in result.message
    Q = sp.diags_array(1.0 - 2 * last[1:])
    with small_stars(), pytest.raises(pipm.InputError, match="square of column 'C1131'"):
        _from_pieces(pipm.Problem(given.c, A, Q=Q))


def gathered_pieces():
    """Rank 0 takes a model without structure, and the results come back in the pieces' slices."""
    known = with_optimum(0, block_matrix(0, 1, "rows"))
    problem = known.problem
    problem = pipm.Problem(
        -problem.c, problem.A, *(getattr(problem, b) for b in BOUNDS), maximize=True
    )
    cold = _from_pieces(problem, crossover=True)
    assert len(cold.x) == len(cold.basis.columns) == len(problem.c[own(70)])
    assert cold.objective == pytest.approx(-known.objective) and pipm.verify(problem, joined(cold))
    assert _from_pieces(problem, warm_start=cold).iterations < cold.iterations
    result = _from_pieces(problem := pipm.Problem([1, 1], [[1, 1], [1, 1]], [3, 0], [4, 1]))
    assert pipm.verify(problem, joined(result))
    assert "row R0 >= 3" in result.message and "row R1 <= 1" in result.message


def _as_problem(model):
    sides = (getattr(model, name) for name in BOUNDS)
    return pipm.Problem(model.c, model.A.to_scipy(), *sides, model.Q.to_scipy(), model.offset)


def _gathered(model):
    A, Q, rows, columns = shard_of(model.A, model.Q)
    own_columns = shard.own_columns(A, rows, columns), shard.own_columns(Q, columns, columns)
    A, Q = (shard.joined(comm.allgather(part)).transpose().transpose() for part in own_columns)
    return Model(_whole(model.c), A, Q, model.offset, *(_whole(getattr(model, b)) for b in BOUNDS))


def _presolved(model, seed):
    """On random ranks, of which the first has most."""
    rng, sides = np.random.default_rng(seed), []
    for count, spread in ((model.A.columns, 0.2), (model.A.rows, 0.0)):
        ranks = rng.integers(comm.size, size=count) * (rng.random(count) < rng.choice([0.2, 0.6]))
        fields = ranks.astype(np.int32), np.zeros(count, np.int32), rng.random(count) < spread
        sides.append(placement.Assignment(*(field[own(count)] for field in fields)))
    placed = placement.Placement(*sides, is_star=False)
    return presolve.SlicedPresolved(model_of(_as_problem(model)), placed, Deadline())


def _check_presolve(model, status, seed):
    """One process solves the reduced model. Returns how many rows and columns went."""
    presolved = _presolved(model, seed)
    sliced, reduced = presolved.model, _gathered(presolved.model)
    rows, columns = (slice(halo.first, halo.first + halo.own) for halo in sliced.A.halos)
    padded, zero = reduced, np.zeros(1)
    if not len(reduced.c):  # a problem needs a column
        A, Q = SparseMatrix.zeros(reduced.A.rows, 1), reduced.Q.padded(1)
        padded = replace(reduced, c=zero, A=A, Q=Q, lower=zero, upper=zero)
    result = pipm.solve(_as_problem(padded), "direct", tol=1e-10)
    assert result.status == status, seed
    if status == "infeasible":
        assert proves_infeasible(model, _whole(presolved.restore_farkas(result.certificate[rows])))
    elif status == "unbounded":
        assert proves_unbounded(model, _whole(presolved.restore_ray(result.certificate[columns])))
    else:
        restored = presolved.restore(Solution(result.x[columns], result.y[rows], result.z[columns]))
        assert presolved.project(restored).x == pytest.approx(result.x[columns], 1e-9, 1e-9)
        restored = restored.moved(_whole, _whole)
        assert kkt_error(model, restored) < 1e-6, seed
        assert objective(model, restored.x) == pytest.approx(result.objective, 1e-7, 1e-7)
    return model.A.rows + model.A.columns - reduced.A.rows - reduced.A.columns


def presolve_in_slices(count, first=0):
    removed = 0
    for seed in range(int(first), int(first) + int(count)):
        model, status = problem_with_optimum(seed, seed % 2)[0], "optimal"
        if seed % 5 == 3:
            model, status = infeasible_problem(seed, seed % 2), "infeasible"
        elif seed % 5 == 4:
            model, status = unbounded_problem(seed), "unbounded"
        removed += _check_presolve(model, status, seed)
    assert removed > 3 * int(count)


def idle_link():
    """The last column only measures the sum of the others, which lie on all ranks."""
    A, costs = np.r_[np.ones(8), -2][None], np.r_[-np.ones(8), 0]
    for most, rows in ((np.inf, 0), (3.0, 1)):
        problem = pipm.Problem(costs, A, 0, 0, 0, np.r_[np.ones(8), most])
        with small_stars() as lines:
            result = solved("slices", problem, verbose=True)
        assert result.objective == pytest.approx(-min(8, 2 * most)) and pipm.verify(problem, result)
        assert any(line.startswith(f"Presolved: {rows} rows") for line in lines)


def failure_in_a_transform():
    problem = with_optimum(2, linked_matrix(2, 16, "columns")).problem
    fail = mock.Mock(side_effect=MemoryError("planted"))
    for owner, name, call in ((SlicedGrowth, "distinct", 1), (presolve.Pass, "reduced", 1)):
        with small_stars(), on_last_rank(owner, name, fail, call), pytest.raises(MemoryError):
            solved("root", problem)
    with small_stars():
        assert solved("root", problem, time_limit=0).status == "time_limit"


def _presolved_in_place(problem):
    """The columns stay in their slices, and rank 0 has the rows."""
    model = model_of(problem)
    sides = [
        placement.Assignment(np.full(n, rank, np.int32), np.zeros(n, np.int32), np.zeros(n, bool))
        for n, rank in ((model.A.columns, comm.rank), (model.A.rows, 0))
    ]
    return presolve.SlicedPresolved(model, placement.Placement(*sides, False), Deadline())


def shared_rows():
    """Of one row, with a column on the first rank and others on the last."""
    A, lower, upper = [[1, -1, -1, -1]], [0, 0.1, 0.2, 0], [1, 0.1, 0.2, 1]
    cancelling = pipm.Problem([1, 1, 1, 1], A, -0.3, -0.3, lower, upper, np.diag([1, 0, 0, 1]))
    assert _whole(_presolved_in_place(cancelling).model.row_lower).tolist() == [0]

    freed = pipm.Problem([-1, 1, 1, 1], A, None, 0, lower, [1, 0.1, 0.2, 0])
    assert _gathered(_presolved_in_place(freed).model).A.rows == 0  # by the second pass

    # A ray's slack follows the ray alone, and not the row's side.
    idle = _presolved_in_place(pipm.Problem([0, 1, 1, -1], A, -5, -5, [-np.inf, 0, 0, 0], None))
    assert _whole(idle.restore_ray(1.0 * (idle.model.c < 0))).tolist() == [1, 0, 0, 1]


def checkpoint_of_a_moved_star():
    """It is in the user's order, so that one process can go on from it."""
    problem = with_optimum(2, shuffled(1, linked_matrix(2, 16, "columns"))).problem
    options, path = {"method": "direct", "presolve": False}, shared_file("star")
    with small_stars():
        unbroken = solved("root", problem, **options)
        solved("root", problem, checkpoint=path, max_iterations=unbroken.iterations - 2, **options)
    assert not ROOT or pipm.solve(problem, resume=path, **options).iterations <= 3
