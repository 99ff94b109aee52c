"""From a file's (row, column, value) entries to a matrix."""

from pipm.arrays import Indices, Vector
from pipm.inputs.validation import finite_matrix
from pipm.kernels.parsers.entries import compressed
from pipm.kernels.sparse.matrix import SparseMatrix


def summed(rows: Indices, columns: Indices, values: Vector, shape: tuple[int, int]) -> SparseMatrix:
    """Repeated entries are added, and zeros stay stored."""
    return SparseMatrix(shape[0], *compressed(rows, columns, values, *shape))


def checked(matrix: SparseMatrix, label: str) -> SparseMatrix:
    """Finite, read-only and without stored zeros."""
    nonzero = matrix if matrix.data.all() else matrix.with_entries(matrix.data != 0)
    return finite_matrix(nonzero, label)
