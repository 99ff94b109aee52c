"""Chooses, by predicted cost, how the saddle matrix is factored across the ranks."""

import numpy as np
from petsc4py import PETSc

from pipm.arrays import Indices, Mask, Vector
from pipm.distributed.comm.halo import PetscHalo
from pipm.distributed.comm.world import World
from pipm.distributed.factor.mumps import MumpsFactor, has_mumps
from pipm.distributed.factor.schur import Effort, SchurFactor, find_links
from pipm.distributed.linalg.layout import Layout
from pipm.distributed.linalg.partition import partition
from pipm.distributed.linalg.shard import Shard, build_shard, gather_columns
from pipm.distributed.tuning import LINKING
from pipm.errors import InputError, TooCostly
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import SaddleFactor

KINDS = ("dense", "sparse", "mumps")  # the values of -pipm_factor


def forced_kind(world: World) -> str | None:
    kind = world.broadcast(PETSc.Options().getString("pipm_factor", "") or None)
    if kind is not None and kind not in KINDS:
        raise InputError(f"-pipm_factor must be one of {', '.join(KINDS)}, not {kind!r}")
    if kind == "mumps" and not has_mumps():
        raise InputError("-pipm_factor is mumps, but this PETSc was built without MUMPS")
    return kind


def choose_factor(
    shard: Shard, chosen: Mask, hessian: bool, effort: Effort, kind: str | None
) -> SaddleFactor:
    """`chosen` marks own columns. Raises `TooCostly` beyond the effort's `max_work`.

    The root gathers a matrix, to divide it anew or to predict MUMPS's cost, only if that has fewer
    entries than the Schur complements which this may save.
    """
    world = shard.rows.world
    if kind == "mumps":
        return MumpsFactor(shard, chosen, hessian, effort.deadline)
    participants = find_links(shard, chosen, hessian)
    size, touched = participants.links.size, len(participants.linking)
    entries = world.sum(np.diff(shard.A.indptr)[participants.columns].sum() + hessian * shard.Q.nnz)
    outweighs = size >= LINKING.least_links_to_avoid and world.sum(touched**2 / 2) > 2 * entries
    if outweighs and not hessian and world.any(not chosen.all()):
        return RedividedFactor(shard, chosen, effort, kind)
    if world.max(touched) ** 3 / 3 > effort.max_work:
        raise TooCostly
    schur = SchurFactor(shard, participants, effort, kind)
    if kind or schur.linking_system is None or not outweighs or not has_mumps():
        return schur
    if schur.linking_system.cost < max(LINKING.costly_system, schur.interior_cost):
        return schur
    mumps = MumpsFactor(shard, chosen, hessian, effort.deadline)
    mumps.description += f", since {size:,} unknowns link them"
    return mumps if mumps.cost < schur.linking_system.cost + schur.interior_cost else schur


class RedividedFactor:
    """The factor of some columns, without Q, on a partition of their own.

    Few columns leave a graph that falls apart at far fewer rows than the whole one does.
    """

    def __init__(self, shard: Shard, chosen: Mask, effort: Effort, kind: str | None) -> None:
        world = shard.rows.world
        whole, parcels = gather_columns(shard, chosen), None
        if whole is not None:
            parcels = _parcels(world, *whole, effort.deadline)
        A, Q, linking, columns, rows = world.scatter(parcels)
        inner = build_shard(world, len(rows), A, Q, linking)
        self._factor = factor = choose_factor(
            inner, np.ones(len(columns), bool), False, effort, kind
        )
        # The ghosts of these two are what this rank owns in the new partition.
        self._columns = PetscHalo(world, shard.columns.starts, columns)
        self._rows = PetscHalo(world, shard.rows.starts, rows)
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


def _fetch(halo: PetscHalo, own: float | Vector, extended: Vector) -> Vector:
    extended[: halo.own] = own
    halo.spread(extended)
    return extended[halo.own :]


def _hand_back(halo: PetscHalo, extended: Vector, own: Vector) -> None:
    extended[: halo.own] = 0.0
    own[:] = halo.collect(extended)
