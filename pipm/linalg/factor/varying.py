"""Lets a factor follow a matrix whose values change.

The analysis is of the `numbered` matrix, whose values are the places of its entries. Wherever it
has copied one, that copy tells from where to take the value before each factorization.
"""

import numpy as np

from pipm.arrays import Indices, Vector, indices_of
from pipm.kernels.ldl.assembly import Assembly
from pipm.kernels.ldl.condensation import Condensation
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.vectors import gather

NO_ENTRY = -1.0  # the number of a place in a dense block that holds a zero


def numbered(matrix: SparseMatrix, first: int = 0) -> SparseMatrix:
    return matrix.with_data(np.arange(first, first + matrix.nnz, dtype=float))


class Copies:
    """The entries of a numbered A in what is assembled. `are_rows` marks the kept unknowns."""

    def __init__(
        self,
        lower: SparseMatrix,
        are_rows: np.ndarray,
        assembly: Assembly,
        condensation: Condensation,
    ) -> None:
        self._lower, self._cliques = lower.data, assembly.cliques.data
        self._condensation = condensation
        self._of_A = indices_of(are_rows[lower.indices] | are_rows[lower.entry_columns()])
        self._lower_sources: Indices = lower.data[self._of_A].astype(np.int32)
        self._clique_sources: Indices = self._cliques.astype(np.int32)
        self._dense = np.empty(0) if assembly.dense is None else assembly.dense.data
        self._holes = indices_of(self._dense == NO_ENTRY)
        self._dense_sources: Indices = self._dense.astype(np.int32)
        self._dense_sources[self._holes] = 0

    def refresh(self, values: Vector) -> None:
        if len(self._of_A) == len(self._lower):
            gather(values, self._lower_sources, self._lower)
        else:
            self._lower[self._of_A] = values.take(self._lower_sources)
        gather(values, self._clique_sources, self._cliques)
        if len(self._dense):
            gather(values, self._dense_sources, self._dense)
            self._dense[self._holes] = 0.0
        self._condensation.set_singletons(values)
