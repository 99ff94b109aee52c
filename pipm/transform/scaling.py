"""Row, column and cost scales. All are powers of two, so scaling changes no digit."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.cone_runs import ConeRuns
from pipm.kernels.sparse.scaling import equilibrate, exponent_sum, largest_below, nearer_ends
from pipm.kernels.sparse.vectors import dot, largest
from pipm.model import Model
from pipm.ranks import NO_HALO, Halo, Ranks
from pipm.transform.tuning import SCALING

Terms = tuple[tuple[Vector, Vector], ...]  # pairs of values and their scales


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
    if size != 1:
        rows /= size
        columns *= size
    return rows, columns, 1 / typical_cost(model, columns)


def _balanced(model: Model, geometric_passes: int) -> tuple[Vector, Vector, float]:
    """The scales, and the mean magnitude of the scaled entries, the largest of which are near 1."""
    ranks, (block, row_halo, column_halo) = model.ranks, model.ranks.block(model.A)
    if model.cones:
        column_halo = WholeCones(column_halo, model.cones)
    halos = () if column_halo is NO_HALO else (row_halo, column_halo)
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
    equations = nearer_ends(model.row_lower, model.row_upper, True)
    of_rows = typical(ranks, ((sides, rows), (equations, rows)))
    if of_rows and ranks.max(largest(sides)) > SCALING.negligible_kind:
        return of_rows
    inverses = 1 / columns
    bounds = (model.lower, inverses), (model.upper, inverses)
    if (size := _plausible_size(ranks, bounds)) is not None:
        return size
    diagonal = model.Q.diagonal()
    curved = diagonal > SCALING.negligible * ranks.max(largest(diagonal))
    minimizers = np.divide(model.c, diagonal, out=np.zeros(len(curved)), where=curved)
    size = _plausible_size(ranks, ((minimizers, inverses),))
    return size or of_rows or typical(ranks, bounds) or 1.0


def _plausible_size(ranks: Ranks, terms: Terms) -> float | None:
    """None if all values are negligible or big-Ms."""
    if ranks.max(largest_below(terms, SCALING.big_m)) <= SCALING.negligible_kind:
        return None
    return typical(ranks, terms, SCALING.big_m) or 1.0


def typical_cost(model: Model, columns: Vector) -> float:
    """Of the scaled c and diagonal of Q."""
    terms: Terms = ((model.c, columns),)
    if model.Q.nnz:
        terms += ((model.Q.diagonal(), columns * columns),)
    return typical(model.ranks, terms) or 1.0


def typical(ranks: Ranks, terms: Terms, limit: float = math.inf) -> float | None:
    """The geometric mean of values times scales, as a power of two; None if nothing counts.

    Negligible values do not count, nor do those of the size `limit` or more.
    """
    least = SCALING.negligible * min(ranks.max(largest_below(terms, limit)), 1.0)
    exponents, count = exponent_sum(terms, least, limit)
    exponents, count = ranks.sum(exponents), ranks.sum(count)
    if not count:
        return None
    return 2.0 ** round(
        min(max(exponents / count - 0.5, -SCALING.most_exponent), SCALING.most_exponent)
    )
