"""Chooses, by predicted cost, how the saddle matrix is factored across the ranks."""

import numpy as np
from petsc4py import PETSc

from pipm.arrays import Indices, Mask, Vector
from pipm.distributed.halo import Halo
from pipm.distributed.mumps import MumpsFactor, has_mumps
from pipm.distributed.partition import partition
from pipm.distributed.scatter import Layout
from pipm.distributed.schur import Effort, SchurFactor, find_links
from pipm.distributed.shard import Shard, build_shard, gather_columns
from pipm.distributed.world import World
from pipm.errors import InputError, TooCostly
from pipm.kernels.deadline import Deadline
from pipm.kernels.sparse import SparseMatrix
from pipm.linalg.backend import SaddleFactor

FORMS = ("dense", "sparse", "mumps")  # the values of -pipm_factor
# MUMPS is priced only where the interface costs this many flops, and more than the interiors.
COSTLY_INTERFACE = 5e9
LEAST_LINKS_TO_AVOID = 500  # a smaller interface costs less than a new partition


def forced_form(world: World) -> str | None:
    form = world.broadcast(PETSc.Options().getString("pipm_factor", "") or None)
    if form is not None and form not in FORMS:
        raise InputError(f"-pipm_factor must be one of {', '.join(FORMS)}, not {form!r}")
    if form == "mumps" and not has_mumps():
        raise InputError("-pipm_factor is mumps, but this PETSc was built without MUMPS")
    return form


def choose_factor(
    shard: Shard, chosen: Mask, hessian: bool, effort: Effort, form: str | None
) -> SaddleFactor:
    """`chosen` marks own columns. Raises `TooCostly` beyond the effort's `max_work`.

    The root gathers a matrix, to divide it anew or to price MUMPS, only if that has fewer entries
    than the Schur complements which this may save.
    """
    world = shard.rows.world
    if form == "mumps":
        return MumpsFactor(shard, chosen, hessian, effort.deadline)
    block = find_links(shard, chosen, hessian)
    size, touched = block.links.size, len(block.linking)
    entries = world.sum(np.diff(shard.A.indptr)[block.columns].sum() + hessian * shard.Q.nnz)
    outweighs = size >= LEAST_LINKS_TO_AVOID and world.sum(touched**2 / 2) > 2 * entries
    if outweighs and not hessian and world.any(not chosen.all()):
        return RedividedFactor(shard, chosen, effort, form)
    if world.max(touched) ** 3 / 3 > effort.max_work:
        raise TooCostly
    schur = SchurFactor(shard, block, effort, form)
    if form or schur.interface is None or not outweighs or not has_mumps():
        return schur
    if schur.interface.cost < max(COSTLY_INTERFACE, schur.interior_cost):
        return schur
    mumps = MumpsFactor(shard, chosen, hessian, effort.deadline)
    mumps.description += f", since {size:,} unknowns link them"
    return mumps if mumps.cost < schur.interface.cost + schur.interior_cost else schur


class RedividedFactor:
    """The factor of some columns, without Q, on a partition of their own.

    Few columns leave a graph that falls apart at far fewer rows than the whole one does.
    """

    def __init__(self, shard: Shard, chosen: Mask, effort: Effort, form: str | None) -> None:
        world = shard.rows.world
        whole, parcels = gather_columns(shard, chosen), None
        if whole is not None:
            parcels = _parcels(world, *whole, effort.deadline)
        A, Q, linking, columns, rows = world.scatter(parcels)
        inner = build_shard(world, len(rows), A, Q, linking)
        self._factor = factor = choose_factor(
            inner, np.ones(len(columns), bool), False, effort, form
        )
        # The ghosts of these two are what this rank owns in the new partition.
        self._columns = Halo(world, shard.columns.starts, columns)
        self._rows = Halo(world, shard.rows.starts, rows)
        self._f, self._dx = np.empty((2, self._columns.size))
        self._g, self._dy = np.empty((2, self._rows.size))
        self.description = f"{factor.description}, partitioned anew"
        self.nnz, self.work, self.memory = factor.nnz, factor.work, factor.memory
        self.repaired_pivots = 0

    def factor(self, h: Vector, delta: float | Vector) -> None:
        self._factor.factor(_fetch(self._columns, h, self._f), _fetch(self._rows, delta, self._g))
        self.repaired_pivots = self._factor.repaired_pivots

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector) -> None:
        columns, rows = self._columns, self._rows
        f, g = _fetch(columns, f, self._f), _fetch(rows, g, self._g)
        self._factor.solve(f, g, self._dx[columns.own :], self._dy[rows.own :])
        _hand_back(columns, self._dx, dx)
        _hand_back(rows, self._dy, dy)

    def solve_normal(self, g: Vector, dy: Vector) -> None:
        self._factor.solve_normal(_fetch(self._rows, g, self._g), self._dy[self._rows.own :])
        _hand_back(self._rows, self._dy, dy)


def _parcels(world: World, A: SparseMatrix, numbers: Indices, deadline: Deadline) -> list[tuple]:
    Q = SparseMatrix.zeros(A.columns, A.columns)
    layout = Layout(world, partition(A, Q, world.size, deadline))
    return [
        (*layout.matrices(A, Q, rank), numbers[layout.columns.parts[rank]], layout.rows.parts[rank])
        for rank in range(world.size)
    ]


def _fetch(halo: Halo, own: float | Vector, extended: Vector) -> Vector:
    extended[: halo.own] = own
    halo.spread(extended)
    return extended[halo.own :]


def _hand_back(halo: Halo, extended: Vector, own: Vector) -> None:
    extended[: halo.own] = 0.0
    own[:] = halo.collect(extended)
