"""A heavy basis of some blocks, and the terms that it gives to the linking system."""

from typing import NamedTuple

import numpy as np

from pipm.arrays import Vector, indices_of
from pipm.kernels.basis.linking import LinkingTableau
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import Meter
from pipm.linalg.basis import FactoredBasis
from pipm.linalg.blocks.parts import Parts


class Terms(NamedTuple):
    """The matrix  G G' - F F' + C + C'  over the links."""

    G: SparseMatrix
    F: SparseMatrix
    C: SparseMatrix


class Batch(FactoredBasis):
    def __init__(self, parts, columns, rows, signs, deadline):
        A, border = parts.A, parts.border
        self.own_columns, self.own_rows = columns, rows
        N = A.take_columns(np.arange(columns.start, columns.stop, dtype=np.int32))
        self.N = N = SparseMatrix(rows.stop - rows.start, N.indptr, N.indices - np.int32(rows.start), N.data)
        self.meter = Meter()
        super().__init__(N, deadline, self.meter)
        E = border.take_columns(np.arange(columns.start, columns.stop, dtype=np.int32))
        E = E.with_entries(signs[E.indices] > 0)
        self.E = SparseMatrix(E.rows, np.pad(E.indptr, (0, N.rows), "edge"), E.indices, E.data)
        self.F = border.take_columns(A.columns + np.arange(rows.start, rows.stop, dtype=np.int32)).transpose()
        self.tableau = LinkingTableau(self._lu, self.E)
        self.chosen = False

    def follow(self, H, delta):
        self.h = np.concatenate((H[self.own_columns], 1 / delta[self.own_rows]))
        weights = 1 / np.sqrt(self.h)
        if not self.chosen:
            self.select(weights)
            self.chosen = True
        return self.improve(weights)

    def leverages(self, probes):
        out, image, more = np.zeros((3, len(self.h)))
        y = np.empty(self.N.rows)
        for g in probes:
            self.E.multiply_transposed(g, image)
            self.solve_transposed(image[self.columns], y)
            self._matrix.multiply_transposed(y, more)
            image -= more
            out += image * image
        out /= self.h * len(probes)
        out[self.columns] = 0
        return out

    def terms(self, odds, random):
        odds = np.minimum(odds, 1)
        chosen = indices_of(random.random(len(odds)) < odds)
        return self.tableau.nonbasic(chosen, self.h, 1 / odds[chosen])
