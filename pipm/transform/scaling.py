"""Row, column and cost scales. All are powers of two, so scaling changes no digit."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.cone_runs import ConeRuns
from pipm.kernels.sparse.scaling import equilibrate, exponent_sum, nearer_ends
from pipm.kernels.sparse.vectors import dot, largest
from pipm.model import Model
from pipm.ranks import Halo, Ranks
from pipm.transform.tuning import SCALING


class WholeCones(Halo):
    """Makes the columns of a cone one line, so that they get one scale."""

    def __init__(self, halo: Halo, cones: ConeRuns) -> None:
        self._halo, self._cones = halo, cones

    def maximize(self, vector: Vector) -> None:
        self._halo.maximize(vector)
        self._cones.maximize(vector)
        self._halo.maximize(vector)


def scales(model: Model) -> tuple[Vector, Vector, float]:
    """The scales that balance A and take the typical row bound and the typical cost to 1."""
    rows, columns, mean = _balanced(model, SCALING.geometric_passes)
    if mean * SCALING.plain_gain < SCALING.good_mean:
        # Geometric passes chase small entries even where no scaling can lift them, as in powers of
        # numbers near zero, and thereby shrink the entries that matter.
        plain_rows, plain_columns, plain_mean = _balanced(model, 0)
        if plain_mean > SCALING.plain_gain * mean:
            rows, columns = plain_rows, plain_columns
    size = typical_size(model, rows, columns)
    rows /= size
    columns *= size
    return rows, columns, 1 / typical_cost(model, columns)


def _balanced(model: Model, geometric_passes: int) -> tuple[Vector, Vector, float]:
    """The scales, and the mean magnitude of the scaled entries, the largest of which are near 1."""
    ranks, (block, *halos) = model.ranks, model.ranks.block(model.A)
    if model.cones:
        halos[1] = WholeCones(halos[1], model.cones)
    rows, columns = equilibrate(block, geometric_passes, SCALING.ruiz_passes, *halos)
    sums = np.empty(block.columns)
    block.multiply_magnitudes_transposed(rows, sums)
    mean = ranks.sum(dot(sums, columns)) / (ranks.sum(block.nnz) or 1)
    return rows[: model.A.rows], columns[: model.A.columns], mean


def typical_size(model: Model, rows: Vector, columns: Vector) -> float:
    """Of the scaled row bounds, or where those are all negligible, of other signs of x's size.

    A row counts with its bound nearer to zero, since the other may be a big-M, and twice if it
    is an equation.
    """
    ranks, sides = model.ranks, nearer_ends(model.row_lower, model.row_upper)
    equations = np.where(model.row_lower == model.row_upper, sides, 0.0)
    of_rows = typical(ranks, np.concatenate((sides, equations)), np.concatenate((rows, rows)))
    if of_rows and ranks.max(largest(sides)) > SCALING.negligible_kind:
        return of_rows
    bounds, inverses = np.concatenate((model.lower, model.upper)), np.tile(1 / columns, 2)
    diagonal = model.Q.diagonal()
    curved = diagonal > SCALING.negligible * ranks.max(largest(diagonal))
    minimizers = np.divide(model.c, diagonal, out=np.zeros(len(curved)), where=curved)
    for values in (bounds, np.tile(minimizers, 2)):
        size = typical(ranks, values, inverses, SCALING.big_m)
        if ranks.any(
            ((abs(values) > SCALING.negligible_kind) & (abs(values) < SCALING.big_m)).any()
        ):
            return size or 1.0
    return of_rows or typical(ranks, bounds, inverses) or 1.0


def typical_cost(model: Model, columns: Vector) -> float:
    """Of the scaled c and diagonal of Q."""
    values = np.concatenate((model.c, model.Q.diagonal()))
    return typical(model.ranks, values, np.concatenate((columns, columns * columns))) or 1.0


def typical(ranks: Ranks, values: Vector, scale: Vector, limit: float = math.inf) -> float | None:
    """The geometric mean of values times scale, as a power of two; None if nothing counts.

    Negligible values do not count, nor do those of the size `limit` or more.
    """
    counted = values if limit == math.inf else values[np.abs(values) < limit]
    least = SCALING.negligible * min(ranks.max(largest(counted)), 1.0)
    exponents, count = map(ranks.sum, exponent_sum(values, scale, least, limit))
    if not count:
        return None
    return 2.0 ** round(
        min(max(exponents / count - 0.5, -SCALING.most_exponent), SCALING.most_exponent)
    )
