"""Row, column and cost scales. All are powers of two, so scaling changes no digit."""

from pipm.arrays import Vector
from pipm.kernels.sparse.scaling import equilibrate, typical_magnitude
from pipm.model import Model
from pipm.transform.tuning import SCALING

Sample = tuple[float, float]  # the sum of some binary exponents, and their number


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
    """Of the scaled row bounds, or where all are 0, of the variables' bounds."""
    of_rows = (typical_magnitude(bounds, rows) for bounds in (model.row_lower, model.row_upper))
    of_columns = (typical_magnitude(bounds, columns, True) for bounds in (model.lower, model.upper))
    return _mean(model, *of_rows) or _mean(model, *of_columns) or 1.0


def typical_cost(model: Model, columns: Vector) -> float:
    """Of the scaled c and diagonal of Q."""
    linear = typical_magnitude(model.c, columns)
    return _mean(model, linear, typical_magnitude(model.Q.diagonal(), columns * columns)) or 1.0


def _mean(model: Model, first: Sample, second: Sample) -> float | None:
    """The geometric mean as a power of two, or None for empty samples."""
    exponents, count = (model.ranks.sum(a + b) for a, b in zip(first, second, strict=True))
    if not count:
        return None
    return 2.0 ** round(
        min(max(exponents / count - 0.5, -SCALING.most_exponent), SCALING.most_exponent)
    )
