"""A factor on a partition of its own, which the root derives from the serial analysis."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Mask, Vector, indices_of
from pipm.distributed.comm.point_to_point import Call
from pipm.distributed.comm.rank_pool import RankPool
from pipm.distributed.comm.route import Route
from pipm.distributed.comm.world import World
from pipm.distributed.factor.linking import find_links
from pipm.distributed.factor.schur import Effort, ReplayedFactor, SchurFactor, linking_system
from pipm.distributed.factor.subtrees import ELIMINATED, SINGLETON, Division, divide
from pipm.distributed.linalg.layout import Layout
from pipm.distributed.linalg.shard import Columns, Shard, build_shard, joined, own_columns
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor.analysis import Analysis, find_analysis, follow_order
from pipm.linalg.factor.formulations import NO_UNKNOWNS, Formulation, order_by_length
from pipm.linalg.factor.varying import numbered


class Gathered(NamedTuple):
    """On the root: the chosen columns, and their numbers."""

    A: SparseMatrix
    Q: SparseMatrix | None
    numbers: Indices


class Proposal(NamedTuple):
    """What all ranks learn of the root's analysis."""

    formulation: str
    ordering: str
    cost: float  # in one process
    span: float


class Piece(NamedTuple):
    A: Columns
    Q: Columns
    linking: Mask
    columns: Indices  # their numbers in the first partition
    rows: Indices
    column_keys: Indices
    row_keys: Indices


def gather_columns(shard: Shard, chosen: Mask, hessian: bool) -> Gathered | None:
    A, Q, rows, columns = shard
    world, own = rows.world, indices_of(chosen)
    blocks = world.gather(own_columns(A, rows, columns).take_columns(own))
    curvatures = world.gather(own_columns(Q, columns, columns).take_columns(own)) if hessian else []
    numbers = world.gather(columns.first + own)
    if not world.is_root:
        return None
    whole = np.concatenate(numbers, dtype=np.int32)
    Q_chosen = joined(curvatures).transpose().take_columns(whole) if hessian else None
    return Gathered(joined(blocks), Q_chosen, whole)


class RootAnalysis:
    """Raises `TooCostly` on the root alone. `known` is that of `find_analysis`."""

    def __init__(
        self, world: World, whole: Gathered | None, effort: Effort, known: dict[str, float] | None
    ) -> None:
        self._world, self._whole = world, whole
        pool, proposal = RankPool(world, effort.pool, effort.deadline), None
        if whole is None:
            pool.serve()
        else:
            proposal = pool.lead(partial(self._analyse, whole, pool, effort, known))
        self.proposal: Proposal = world.broadcast(proposal)

    def _analyse(
        self, whole: Gathered, pool: RankPool, effort: Effort, known: dict[str, float] | None
    ) -> Proposal:
        _, deadline, uses, max_work, probe, *_ = effort
        analysis = find_analysis(
            whole.A, whole.Q, None, pool, deadline, NO_UNKNOWNS, uses, max_work, probe, known
        )
        self._division: Division = divide(whole.A, analysis, self._world.size)
        cost = analysis.ordering.cost + analysis.formulation.overhead
        return Proposal(
            analysis.formulation.name, analysis.ordering.name, cost, self._division.span
        )

    def scatter(self, whole: Gathered | None = None) -> Piece:
        """The matrix that was analysed, which it then lets go; later, others of that pattern."""
        whole, self._whole = whole or self._whole, None
        if whole is None:
            return self._world.scatter(None)
        (A, Q, numbers), keys = whole, self._division.keys
        Q = Q or SparseMatrix.zeros(A.columns, A.columns)
        layout = Layout(self._world, self._division.partition)
        parts = enumerate(zip(layout.columns.parts, layout.rows.parts, strict=True))
        return self._world.scatter(
            [
                Piece(
                    *layout.matrices(A, Q, rank),
                    numbers[own],
                    rows,
                    keys[own],
                    keys[A.columns + rows],
                )
                for rank, (own, rows) in parts
            ]
        )


class RedividedFactor(ReplayedFactor):
    """The `SaddleFactor` protocol; each solve moves its vectors between the two partitions."""

    def __init__(self, shard: Shard, analysis: RootAnalysis, effort: Effort, varies: bool) -> None:
        """If A `varies`, the analysis is of its entries `numbered` across the ranks."""
        world, piece, proposal = shard.rows.world, analysis.scatter(), analysis.proposal
        inner = build_shard(world, len(piece.rows), piece.A, piece.Q, piece.linking)
        keys = np.concatenate(
            (inner.columns.extended(piece.column_keys), inner.rows.extended(piece.row_keys))
        )
        participants = find_links(inner, np.ones(len(piece.columns), bool), True)

        def analyse(A: SparseMatrix, linking: Indices) -> Analysis:
            formulation, Q = _formulation(A, keys, proposal.formulation), participants.Q
            return follow_order(
                A, Q, formulation, keys, proposal.ordering, effort.deadline, linking
            )

        links = participants.links._replace(precedence=keys[participants.linking])
        system = linking_system(inner, links, effort)
        self._factor = factor = SchurFactor(inner, participants, system, effort, analyse, varies)
        self._fetch_values = _fetching(shard, inner) if varies else None
        if world.kept.keeps:
            self._analysis, self._shard = analysis, shard
        self._columns = Route(world, shard.columns.starts, piece.columns)
        self._rows = Route(world, shard.rows.starts, piece.rows)
        routes = (self._columns, shard.columns.own), (self._rows, shard.rows.own)
        self._moves = [(route.fetching(own), route.adding(own)) for route, own in routes]
        self._f, self._dx = np.empty((2, len(piece.columns)))
        self._g, self._dy = np.empty((2, len(piece.rows)))
        self._delta = np.empty(shard.rows.own)
        self.description = f"{factor.description}, partitioned anew"
        self.nnz, self.work, self.load, self.memory = (
            factor.nnz,
            factor.work,
            factor.load,
            factor.memory,
        )
        self.repaired_pivots = 0

    def set_values(self, shard: Shard) -> None:
        """As `SchurFactor`'s. They take the way of the first values, through the root."""
        world, earlier, self._shard = shard.rows.world, self._shard, shard
        same = all(
            map(np.array_equal, (shard.A.data, shard.Q.data), (earlier.A.data, earlier.Q.data))
        )
        if not (varies := self._fetch_values is not None) and not world.any(not same):
            return
        A = numbered(shard.A, world.first(shard.A.nnz)) if varies else shard.A
        every, hessian = np.ones(shard.columns.own, bool), world.any(shard.Q.nnz)
        piece = self._analysis.scatter(gather_columns(shard._replace(A=A), every, hessian))
        inner = build_shard(world, len(piece.rows), piece.A, piece.Q, piece.linking)
        self._factor.set_values(inner)
        self._fetch_values = _fetching(shard, inner) if varies else None

    def factor(self, h: Vector, delta: float | Vector) -> None:
        if self._fetch_values:
            self._fetch_values()
        self._delta[:] = delta
        self._columns.fetch(h, self._f)
        self._rows.fetch(self._delta, self._g)
        self._factor.factor(self._f, self._g)
        self.repaired_pivots = self._factor.repaired_pivots

    def solving(self, f: Vector | None, g: Vector, dx: Vector | None, dy: Vector) -> list[Call]:
        (fetch_f, put_dx), (fetch_g, put_dy) = self._moves
        if f is None or dx is None:
            calls = self._factor.solving(None, self._g, None, self._dy)
        else:
            calls = self._factor.solving(self._f, self._g, self._dx, self._dy)
            calls = [partial(fetch_f, f, self._f), *calls, partial(put_dx, self._dx, dx)]
        return [partial(fetch_g, g, self._g), *calls, partial(put_dy, self._dy, dy)]


def _fetching(shard: Shard, inner: Shard) -> Callable[[], None]:
    """What brings the shard's values into `inner`, whose A has their numbers until then."""
    world = shard.rows.world
    route = Route(world, world.starts(shard.A.nnz), inner.A.data.astype(np.int64))
    return partial(route.fetch, shard.A.data, inner.A.data)


def _formulation(A: SparseMatrix, keys: Vector, name: str) -> Formulation:
    """A rank's part of the serial one."""
    lengths = np.concatenate((np.diff(A.indptr), np.bincount(A.indices, minlength=A.rows)))
    eliminated = indices_of(keys == ELIMINATED)
    lengths = lengths[eliminated].astype(float)
    eliminated, products = eliminated[order_by_length(lengths)], float(lengths @ lengths) / 2
    singletons, kept = indices_of(keys == SINGLETON), indices_of(keys >= 0)
    return Formulation(name, singletons, eliminated, kept, products, 0.0, 0.0, 1.0)
