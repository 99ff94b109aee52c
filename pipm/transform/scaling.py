"""Row, column and cost scales. All are powers of two, so scaling changes no digit."""

import math

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.scaling import equilibrate, exponent_sum, nearer_ends
from pipm.kernels.sparse.vectors import largest
from pipm.model import Model
from pipm.ranks import Ranks
from pipm.transform.tuning import SCALING


def scales(model: Model) -> tuple[Vector, Vector, float]:
    """The scales that balance A and take the typical row bound and the typical cost to 1."""
    block, *halos = model.ranks.block(model.A)
    rows, columns = equilibrate(block, SCALING.geometric_passes, SCALING.ruiz_passes, *halos)
    rows, columns = rows[: model.A.rows], columns[: model.A.columns]
    size = typical_size(model, rows, columns)
    rows /= size
    columns *= size
    return rows, columns, 1 / typical_cost(model, columns)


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
    sizes = np.abs(values)
    least = SCALING.negligible * min(ranks.max(largest(sizes[sizes < limit])), 1.0)
    exponents, count = map(ranks.sum, exponent_sum(values, scale, least, limit))
    if not count:
        return None
    return 2.0 ** round(
        min(max(exponents / count - 0.5, -SCALING.most_exponent), SCALING.most_exponent)
    )
