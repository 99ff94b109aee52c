"""An approximate factor of the normal matrix of a graph with a few longer columns."""

import numpy as np

from pipm.arrays import Vector, indices_of
from pipm.errors import NumericalError
from pipm.kernels.krylov.algebra import Chain, Dense, plus
from pipm.kernels.krylov.maps import Diagonal, Map
from pipm.kernels.ldl.sampled import SampledFactor, Substitution
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import Backend, Summation
from pipm.linalg.factor.tuning import FACTOR


def is_nearly_a_graph(backend: Backend) -> bool:
    long = backend.sum(int(np.count_nonzero(backend.column_lengths() > 2)))
    return long <= min(FACTOR.most_long_columns, backend.total_columns // 2)


class GraphFactor:
    """The `ApproximateFactor`  P = C (I + U U') C'.

    C C' is the sampled factor of the columns with at most two entries, and U = C^-1 V G^1/2 has the
    others. The inverse of I + U U' is applied through U's singular vectors, since Woodbury's
    formula would cancel where C C' is nearly singular.
    """

    def __init__(self, A: SparseMatrix, sharers: int = 1) -> None:
        """`nnz` and `work` are those of each of the `sharers` of the singular vectors."""
        self._factor, self._rows, self._sharers = SampledFactor(A), A.rows, sharers
        self._long = indices_of(np.diff(A.indptr) > 2)
        self._columns = A.take_columns(self._long)
        self.nnz = self.work = 0

    def factor(self, weights: Vector, delta: Vector) -> None:
        U = self._columns.to_scipy().T.toarray() * np.sqrt(weights[self._long, None])
        self._factor.factor(weights, delta + FACTOR.long_column_ground * (U * U).sum(axis=0))
        forward, backward = Substitution(self._factor), Substitution(self._factor, True)
        for column in U:
            forward(column.copy(), column)
        if not np.isfinite(U).all():
            raise NumericalError("the approximate factor overflowed")
        between = [self._correction(*self._decomposed(U.T))] if len(U) else []
        self.solve_normal: Map = Chain(forward, *between, backward)
        dense = U.size // self._sharers
        self.nnz = self._factor.nnz + self._rows + dense // 2
        self.work = FACTOR.sampled_entry * self._factor.nnz + len(U) * (
            self._factor.nnz + dense // 4
        )

    def _decomposed(self, U: Vector) -> tuple[Vector, Vector]:
        """The left singular vectors, and the singular values."""
        return np.linalg.svd(U, full_matrices=False)[:2]

    def _correction(self, vectors: Vector, values: Vector) -> Map:
        return low_rank_inverse(vectors, values, Map)


def low_rank_inverse(vectors: Vector, values: Vector, summation: Summation) -> Map:
    """(I + U U')^-1, from this process's rows of U's left singular vectors."""
    shrinking = 1 - 1 / (1 + np.minimum(values**2, FACTOR.most_correction))
    rows = np.ascontiguousarray(vectors.T)
    along = Chain(Dense(rows), summation(len(rows)), Diagonal(shrinking), Dense(rows, True))
    return plus(Map(len(vectors)), along, -1)
