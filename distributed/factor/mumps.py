"""The saddle matrix, factored by MUMPS."""

import numpy as np
from petsc4py import PETSc

from pipm.arrays import Mask, Vector, indices_of
from pipm.distributed.comm.options import PREFIX
from pipm.distributed.factor.schur import SchurFactor
from pipm.distributed.linalg.aij import assemble
from pipm.distributed.linalg.ksp import new_ksp
from pipm.distributed.linalg.matrix import DistributedMatrix
from pipm.distributed.linalg.shard import Entries, Shard
from pipm.distributed.tuning import LINKING
from pipm.errors import NumericalError
from pipm.kernels.runtime.deadline import Deadline

PIVOT_THRESHOLD, EXTRA_WORKSPACE, NULL_PIVOTS = 1, 14, 24  # places in CNTL and ICNTL
STATUS, NULL_PIVOTS_FOUND = 1, 28  # in INFOG
ALLOCATION_FAILED, SHORT_OF_WORKSPACE = -13, (-8, -9, -14, -15, -17, -20)  # values of the status
FIRST_EXTRA_PERCENT, MOST_EXTRA_PERCENT = 50, 3200  # over its own estimate of the workspace
# A quasi-definite matrix needs no pivoting, but at a threshold of 0 MUMPS sees no null pivots.
LEAST_THRESHOLD = 1e-300
Structure = PETSc.Mat.Structure


def has_mumps() -> bool:
    return bool(PETSc.Sys.hasExternalPackage("mumps"))


class MumpsFactor:
    """The `SaddleFactor` protocol. With E the columns that our own factor eliminates first
    and K the others, MUMPS factors

        [ -(Q + diag(h))_KK   A_K'                                    ]
        [  A_K                A_E (Q + diag(h))_EE^-1 A_E' + delta I  ]
    """

    def __init__(
        self, shard: Shard, chosen: Mask, hessian: bool, deadline: Deadline, forecast: SchurFactor
    ) -> None:
        """MUMPS tells its own figures only once it has factored."""
        self._shard, self._hessian, self._deadline = shard, hessian, deadline
        self._world = world = shard.rows.world
        eliminated = chosen.copy()
        eliminated[forecast.kept[forecast.kept < len(chosen)]] = False
        self._eliminated, self._kept = indices_of(eliminated), indices_of(chosen & ~eliminated)
        self.nnz, self.work, self.load = forecast.nnz, forecast.work, forecast.load
        self.memory = int(LINKING.mumps_memory * forecast.memory)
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
        self._factor_with_room(self._ksp.getPC())

    def _factor_with_room(self, pc: PETSc.PC) -> None:
        factor = pc.getFactorMatrix()
        pc.setUp()
        while (status := factor.getMumpsInfog(STATUS)) in SHORT_OF_WORKSPACE:
            extra = 2 * factor.getMumpsIcntl(EXTRA_WORKSPACE) + FIRST_EXTRA_PERCENT
            if extra > MOST_EXTRA_PERCENT:
                break
            factor.setMumpsIcntl(EXTRA_WORKSPACE, extra)
            self._matrix.scale(-1.0)  # PETSc factors again only a matrix that has changed
            self._matrix.scale(-1.0)
            pc.setUp()
        if status == ALLOCATION_FAILED or status in SHORT_OF_WORKSPACE:
            raise MemoryError(f"MUMPS could not allocate its factor: INFOG(1) = {status}")
        if status < 0:
            raise NumericalError(f"MUMPS failed with INFOG(1) = {status}")
        self.repaired_pivots = factor.getMumpsInfog(NULL_PIVOTS_FOUND)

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
        matrix.setOptionsPrefix(PREFIX)
        ksp = new_ksp(self._world, matrix, "preonly")
        pc = ksp.getPC()
        pc.setType("cholesky")
        pc.setFactorSolverType("mumps")
        pc.setFactorSetUpSolverType()
        factor = pc.getFactorMatrix()
        factor.setMumpsCntl(PIVOT_THRESHOLD, LEAST_THRESHOLD)
        factor.setMumpsIcntl(EXTRA_WORKSPACE, FIRST_EXTRA_PERCENT)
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
        square = assemble(world, constant, starts, starts)
        return square, assemble(world, cliques, clique_starts, starts)
