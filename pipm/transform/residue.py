"""Finds the entries of A and c that are what rounding has left of zeros.

Scaling would magnify such an entry, and presolve or a proof would rely on it. But an entry can
also look tiny because its row and its column are both in small units. The two differ once the rest
of the matrix is scaled: only residue stays tiny.
"""

from dataclasses import replace

import numpy as np

from pipm.arrays import Offsets, Vector
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.scaling import nearer_ends, peaks
from pipm.kernels.sparse.vectors import largest, smallest
from pipm.model import Model
from pipm.transform.scaling import scales
from pipm.transform.tuning import RESIDUE


def without_residue(model: Model) -> Model:
    """The model itself if it has none."""
    return Cleaner().cleaned(model)


class Cleaner:
    """Looks at each matrix once, so that the models which share one share the cleaned one too."""

    def __init__(self) -> None:
        self._given: SparseMatrix | None = None

    def cleaned(self, model: Model) -> Model:
        if model.A is not self._given:
            self._cleaned, self._given = _without_residual_entries(model).A, model.A
        if self._cleaned is not model.A:
            model = replace(model, A=self._cleaned)
        return _without_residual_costs(model)


def _without_residual_costs(model: Model) -> Model:
    """Such a cost would make a ray of a direction that is free."""
    ranks = model.ranks
    unit = min(ranks.max(largest(model.c, model.Q.data)), 1.0)
    if not ranks.any(smallest(model.c) <= RESIDUE.suspect * unit):
        return model
    sizes = np.abs(model.c)
    suspect = (sizes > 0) & (sizes <= RESIDUE.suspect * unit)
    _, columns, cost = scales(model)
    residue = suspect & (sizes * columns * cost <= RESIDUE.negligible_cost)
    return replace(model, c=np.where(residue, 0.0, model.c)) if ranks.any(residue.any()) else model


def _without_residual_entries(model: Model) -> Model:
    ranks, (block, row_halo, column_halo) = model.ranks, model.ranks.block(model.A)
    most = ranks.max(largest(block.data))
    if not ranks.any(smallest(block.data) <= RESIDUE.suspect * most):
        return model
    # No peak is above `most`, so only these entries can be suspect.
    small = np.flatnonzero(np.abs(block.data) <= RESIDUE.suspect * most)
    sizes, i = np.abs(block.data[small]), block.indices[small]
    j = np.searchsorted(block.indptr, small, "right") - 1
    row_peaks, column_peaks = peaks(block, row_halo, column_halo)
    unit = min(most, 1.0)
    empty_rows, empty_columns = (v <= RESIDUE.empty_line * unit for v in (row_peaks, column_peaks))
    row_peaks[empty_rows] = column_peaks[empty_columns] = unit
    suspect = (sizes > 0) & (sizes <= RESIDUE.suspect * np.minimum(row_peaks[i], column_peaks[j]))
    if not ranks.any(suspect.any()):
        return model
    rows, columns, _ = scales(replace(model, A=_without(model.A, small[suspect])))
    rows = np.where(empty_rows, row_halo.extended(_own_scales(model)), row_halo.extended(rows))
    columns = np.where(empty_columns, 1.0, column_halo.extended(columns))
    residue = suspect & (sizes * rows[i] * columns[j] <= RESIDUE.negligible)
    if not ranks.any(residue.any()):
        return model
    return replace(model, A=_without(model.A, small[residue]))


def _without(A: SparseMatrix, entries: Offsets) -> SparseMatrix:
    kept = np.ones(len(A.data), bool)
    kept[entries] = False
    return A.with_entries(kept)


def _own_scales(model: Model) -> Vector:
    """A row without other entries is in the user's units, unless its bound is tiny too."""
    sides = nearer_ends(model.row_lower, model.row_upper)
    return 1 / np.where((sides > RESIDUE.empty_line**2) & (sides < 1), sides, 1.0)
