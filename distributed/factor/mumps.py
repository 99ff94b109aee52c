"""The saddle matrix, factored by MUMPS: for separators too large for a dense Schur complement."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from petsc4py import PETSc

from pipm.arrays import Mask, Vector, indices_of
from pipm.distributed.comm.halo import petsc_indices
from pipm.distributed.comm.world import World
from pipm.distributed.linalg.matrix import DistributedMatrix
from pipm.distributed.linalg.shard import Entries, Shard, entries_of, gather_matrix, send_to_owners
from pipm.distributed.tuning import LINKING
from pipm.errors import NumericalError
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import Crew
from pipm.linalg.factor.saddle import analyse_saddle
from pipm.linalg.factor.tuning import FLOPS

PIVOT_THRESHOLD, EXTRA_WORKSPACE, NULL_PIVOTS = 1, 14, 24  # places in CNTL and ICNTL
ALLOCATION_FAILED = -13  # in INFOG(1)
Structure = PETSc.Mat.Structure


def has_mumps() -> bool:
    return bool(PETSc.Sys.hasExternalPackage("mumps"))


class _Forecast(NamedTuple):
    nnz: int
    work: float
    memory: int


class MumpsFactor:
    """The `SaddleFactor` protocol. With E the columns that the serial analysis eliminates first
    and K the others, MUMPS factors

        [ -(Q + diag(h))_KK   A_K'                                    ]
        [  A_K                A_E (Q + diag(h))_EE^-1 A_E' + delta I  ]
    """

    def __init__(self, shard: Shard, chosen: Mask, hessian: bool, deadline: Deadline) -> None:
        self._shard, self._hessian, self._deadline = shard, hessian, deadline
        self._world = world = shard.rows.world
        forecast, eliminated = _forecast(shard, chosen, hessian, deadline)
        self._eliminated, self._kept = indices_of(eliminated), indices_of(chosen & ~eliminated)
        self.nnz, self.work = forecast.nnz, forecast.work
        self.memory = int(LINKING.mumps_memory * forecast.memory / world.size)
        self.cost = (
            LINKING.mumps_flop * self.work + LINKING.mumps_entry * FLOPS.factor_entry * self.nnz
        )
        self.cost /= world.size**LINKING.mumps_speedup_exponent
        self.description = f"MUMPS on {world.size} rank{'s' * (world.size > 1)}"
        self.repaired_pivots = 0
        self._curvature = hessian * shard.Q.diagonal()[: shard.columns.own]
        self._weights, self._x = np.zeros((2, shard.columns.own))
        self._ksp: PETSc.KSP | None = None

    def factor(self, h: Vector, delta: float | Vector) -> None:
        with self._world:
            self._deadline.check()  # MUMPS itself cannot be stopped
        if self._ksp is None:
            self._ksp = self._allocate()
        pivots, split = h + self._curvature, len(self._kept)
        self._weights[self._eliminated] = 1 / pivots[self._eliminated]
        self._scale.array[:] = self._weights[self._eliminated]
        self._rhs.array[:split], self._rhs.array[split:] = -pivots[self._kept], delta
        self._world.agree()
        self._cliques.copy(self._scaled, Structure.SAME_NONZERO_PATTERN)
        self._scaled.diagonalScale(self._scale)
        self._cliques.transposeMatMult(self._scaled, self._normal)
        self._matrix.zeroEntries()
        for term in (self._constant, self._normal):
            self._matrix.axpy(1.0, term, Structure.SUBSET_NONZERO_PATTERN)
        self._matrix.setDiagonal(self._rhs, PETSc.InsertMode.ADD)
        self._ksp.setUp()
        status = self._ksp.getPC().getFactorMatrix().getMumpsInfog(1)
        if status == ALLOCATION_FAILED:
            raise MemoryError("MUMPS could not allocate its factor")
        if status < 0:
            raise NumericalError(f"MUMPS failed with INFOG(1) = {status}")

    def solve(self, f: Vector | None, g: Vector, dx: Vector | None, dy: Vector) -> None:
        assert self._ksp is not None
        split = len(self._kept)
        dy.fill(0.0)
        if f is not None:
            self._A.multiply(np.multiply(self._weights, f, out=self._x), dy)
        self._rhs.array[:split] = 0.0 if f is None else f[self._kept]
        np.add(dy, g, out=self._rhs.array[split:])
        self._world.agree()
        self._ksp.solve(self._rhs, self._solution)
        dy[:] = self._solution.array_r[split:]
        if dx is not None and f is not None:
            self._A.multiply_transposed(dy, dx)
            dx -= f
            dx *= self._weights
            dx[self._kept] = self._solution.array_r[:split]

    def solve_normal(self, g: Vector, dy: Vector) -> None:
        self.solve(None, g, None, dy)

    def _allocate(self) -> PETSc.KSP:
        self._A = DistributedMatrix(self._shard.A, self._shard.rows, self._shard.columns)
        self._constant, self._cliques = self._terms()
        self._scaled = self._cliques.copy()
        self._normal = self._cliques.transposeMatMult(self._scaled)
        self._matrix = matrix = self._constant.copy()
        matrix.axpy(1.0, self._normal, Structure.DIFFERENT_NONZERO_PATTERN)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._solution, self._rhs = matrix.createVecs()
        self._scale = self._cliques.createVecLeft()
        ksp = PETSc.KSP().create(self._world.petsc)
        ksp.setOperators(matrix)
        ksp.setType("preonly")
        pc = ksp.getPC()
        pc.setType("cholesky")
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        factor = pc.getFactorMatrix()
        factor.setMumpsCntl(PIVOT_THRESHOLD, 0.0)  # a quasi-definite matrix needs no pivoting
        factor.setMumpsIcntl(EXTRA_WORKSPACE, 50)
        factor.setMumpsIcntl(NULL_PIVOTS, 1)
        return ksp

    def _terms(self) -> tuple[PETSc.Mat, PETSc.Mat]:
        """What does not change, with a stored diagonal of zeros; and [0 A_E']."""
        world, (A, Q, rows, columns) = self._world, self._shard
        starts = world.starts(len(self._kept) + rows.own)
        clique_starts = world.starts(len(self._eliminated))
        own = np.arange(starts[world.rank], starts[world.rank + 1])
        kept, clique = np.full((2, columns.own), -1.0)
        kept[self._kept] = own[: len(self._kept)]
        clique[self._eliminated] = clique_starts[world.rank] + np.arange(len(self._eliminated))
        kept, clique = (columns.extended(v).astype(np.int64) for v in (kept, clique))
        row = rows.extended(own[len(self._kept) :]).astype(np.int64).take(A.indices)
        column = np.repeat(kept, np.diff(A.indptr))
        terms = [(row, column, A.data), (column, row, A.data), (own, own, np.zeros(len(own)))]
        if self._hessian:
            i, j = kept.take(Q.indices), np.repeat(kept, np.diff(Q.indptr))
            terms.append((i, j, np.where(i == j, 0.0, -Q.data)))
        constant = Entries(*map(np.concatenate, zip(*terms, strict=True)))
        cliques = Entries(np.repeat(clique, np.diff(A.indptr)), row, A.data)
        square = _assemble(world, constant, starts, starts)
        return square, _assemble(world, cliques, clique_starts, starts)


def _forecast(
    shard: Shard, chosen: Mask, hessian: bool, deadline: Deadline
) -> tuple[_Forecast, Mask]:
    """The serial analysis, made by the root; and the own columns that it eliminates first."""
    rows, columns = shard.rows, shard.columns
    world, counts = rows.world, np.diff(columns.starts)
    A = gather_matrix(world, entries_of(shard.A, rows, columns), rows.total, columns.total)
    Q = gather_matrix(world, entries_of(shard.Q, columns, columns), columns.total, columns.total)
    flags, whole = chosen.astype(float), np.empty(columns.total if world.is_root else 0)
    world.gather_slices(flags, counts, whole)
    forecast = None
    if A is not None:
        serial = analyse_saddle(A, Q if hessian else None, indices_of(whole > 0), Crew(1), deadline)
        forecast = _Forecast(serial.nnz, serial.work, serial.memory)
        kept = serial.formulation.kept
        whole[kept[kept < columns.total]] = 0.0
    world.scatter_slices(whole, counts, flags)
    return world.broadcast(forecast), flags > 0


def _assemble(
    world: World, entries: Entries, row_starts: NDArray[np.int64], starts: NDArray[np.int64]
) -> PETSc.Mat:
    """Leaves out the entries with a negative row or column."""
    wanted = np.minimum(entries.rows, entries.columns) >= 0
    fields: list[NDArray] = [field[wanted] for field in entries]
    i, j, values = send_to_owners(world, row_starts, fields[0], *fields)
    sizes = [(int(np.diff(s)[world.rank]), int(s[-1])) for s in (row_starts, starts)]
    own = sp.csr_array((values, (i - row_starts[world.rank], j)), shape=(sizes[0][0], sizes[1][1]))
    csr = (petsc_indices(own.indptr), petsc_indices(own.indices), own.data)
    world.agree()
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=world.petsc)
