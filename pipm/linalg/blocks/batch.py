"""A heavy basis of some blocks, and the terms that it gives to the linking system."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipm.arrays import Vector, indices_of
from pipm.kernels.basis.linking import LinkingTableau
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import Meter
from pipm.linalg.basis import FactoredBasis
from pipm.linalg.blocks.parts import Parts
from pipm.linalg.blocks.tuning import BASES


class Terms(NamedTuple):
    """The matrix  R R' - C C' + X + X'  over the links."""

    R: SparseMatrix  # in the linking rows
    C: SparseMatrix  # in the linking columns
    X: SparseMatrix  # between the two


class Batch(FactoredBasis):
    """Neighbouring blocks [N I] with the Hessian H, linking rows E and linking columns F.

    With D = H^-1, a basis B and the null space Z = [-B^-1 N; I], they add to the linking system

        E Z (Z' H Z)^-1 Z' E'    and    -F' B^-T (B^-1 [N I] D [N I]' B^-T)^-1 B^-1 F.

    For a heavy basis both inner matrices are nearly diagonal, and between the two kinds of links
    there is little but -E_B B^-1 F. With only the diagonals, each nonbasic column gives a term of
    rank one to the first matrix, and each basic one to the second.
    """

    def __init__(
        self, parts: Parts, columns: range, rows: range, signs: Vector, deadline: Deadline
    ) -> None:
        """`signs` are -1 for a linking column and 1 for a linking row."""
        N = _run(parts.A, columns)
        N = SparseMatrix(len(rows), N.indptr, N.indices - np.int32(rows.start), N.data)
        self.meter = Meter()  # its own, since batches run side by side
        super().__init__(N, deadline, self.meter)
        E = _run(parts.border, columns)
        E = E.with_entries(signs[E.indices] > 0)
        self._E = SparseMatrix(E.rows, np.pad(E.indptr, (0, N.rows), "edge"), E.indices, E.data)
        self._F = _run(parts.border, rows, parts.A.columns).transpose()
        self._tableau = LinkingTableau(self._lu, self._E, self._F)
        self._own = slice(columns.start, columns.stop), slice(rows.start, rows.stop)
        self._outside = indices_of(np.diff(N.indptr) == 0)  # columns such as the links' slacks
        self._h, self._leverages = np.empty((2, N.columns + N.rows))
        self._random, self._selected = np.random.default_rng(columns.start), False

    def follow(self, H: Vector, delta: Vector) -> None:
        """Takes the diagonal of the whole interior."""
        np.concatenate((H[self._own[0]], 1 / delta[self._own[1]]), out=self._h)
        weights = 1 / np.sqrt(self._h)
        if not self._selected:
            self.select(weights)
            self._selected = True
        self.improve(weights)

    def leverages(self, probes: Vector) -> Vector:
        """The mean of (term' probe)^2 for each column's term, weighted by that column alone."""
        total, (image, more) = self._leverages, np.empty((2, len(self._h)))
        y, solved, of_basic = np.zeros((3, len(self.columns)))
        total.fill(0.0)
        for probe in probes:
            if self._E.nnz:
                self._E.multiply_transposed(probe, image)
                self.solve_transposed(image[self.columns], y)
                self._matrix.multiply_transposed(y, more)
                image -= more
                total += np.square(image, out=image)
            if self._F.nnz:
                self._F.multiply(probe, y)
                self.solve(y, solved)
                of_basic += np.square(solved, out=solved)
        total /= self._h
        total[self.columns] = of_basic * self._h[self.columns]
        total /= len(probes)
        total[self._outside] = np.inf
        self.meter.charge(BASES.probe_cost * len(probes) * self._matrix.nnz)
        return total

    def sample(self, multiple: float) -> Terms:
        """Takes each term with the odds of that multiple of its leverage, and without bias."""
        odds = np.minimum(multiple * self._leverages, 1.0)
        taken = self._random.random(len(odds)) < odds
        basic = self.columns[taken[self.columns]]
        taken[basic] = False
        nonbasic = indices_of(taken)
        terms = Terms(
            self._tableau.nonbasic(nonbasic, self._h, 1 / odds[nonbasic]),
            self._tableau.basic(basic, self._h, 1 / odds[basic]),
            self._tableau.crossing(),
        )
        self._charge()
        return terms


def batches(parts: Parts, signs: Vector, deadline: Deadline) -> list[Batch]:
    columns, rows = parts.structure.column_starts[:-1], parts.structure.row_starts[:-1]
    firsts = np.flatnonzero(np.diff(columns[:-1] // BASES.batch_columns, prepend=-1))
    return [
        Batch(parts, range(columns[i], columns[j]), range(rows[i], rows[j]), signs, deadline)
        for i, j in pairwise((*firsts, -1))
    ]


def _run(matrix: SparseMatrix, columns: range, offset: int = 0) -> SparseMatrix:
    indptr = matrix.indptr[offset + columns.start : offset + columns.stop + 1]
    entries = slice(indptr[0], indptr[-1])
    return SparseMatrix(
        matrix.rows, indptr - indptr[0], matrix.indices[entries], matrix.data[entries]
    )
