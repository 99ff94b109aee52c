"""A rank's block of A or Q as its part of a distributed PETSc matrix."""

import numpy as np
from petsc4py import PETSc

from pipm.arrays import Vector
from pipm.distributed.comm.halo import PetscHalo, View, petsc_indices
from pipm.kernels.sparse.matrix import SparseMatrix


class DistributedMatrix:
    """M = C' + R: C has a row for each column that this rank owns, and R has the entries of
    other ranks' linking columns in this rank's rows. Both are AIJ matrices."""

    def __init__(self, block: SparseMatrix, rows: PetscHalo, columns: PetscHalo) -> None:
        self._world = rows.world
        self._x, self._y = View(columns.own, rows.world.petsc), View(rows.own, rows.world.petsc)
        self._by_columns = _aij(block, columns, rows)
        self._by_rows = None
        if self._world.any(block.indptr[columns.own] < block.nnz):
            end = block.indptr[columns.own]
            indptr = np.maximum(block.indptr - end, 0)
            border = SparseMatrix(block.rows, indptr, block.indices[end:], block.data[end:])
            self._by_rows = _aij(border.transpose(), rows, columns)

    def multiply(self, x: Vector, out: Vector) -> None:
        self._world.agree()
        with self._x(x) as source, self._y(out) as image:
            self._by_columns.multTranspose(source, image)
            if self._by_rows is not None:
                self._by_rows.multAdd(source, image, image)

    def multiply_transposed(self, y: Vector, out: Vector) -> None:
        self._world.agree()
        with self._y(y) as source, self._x(out) as image:
            self._by_columns.mult(source, image)
            if self._by_rows is not None:
                self._by_rows.multTransposeAdd(source, image, image)


def _aij(block: SparseMatrix, major: PetscHalo, minor: PetscHalo) -> PETSc.Mat:
    """The matrix whose rows are the block's first `major.own` columns."""
    indptr = block.indptr[: major.own + 1]
    indices = minor.numbers().take(block.indices[: indptr[-1]])
    csr = (petsc_indices(indptr), indices, block.data[: indptr[-1]])
    sizes = ((major.own, major.total), (minor.own, minor.total))
    major.world.agree()
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=major.world.petsc)
