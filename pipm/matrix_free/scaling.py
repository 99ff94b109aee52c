"""Row, column and cost scales for a model that may have an operator."""

from pipm.arrays import Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.model import Model
from pipm.operators.implicit import ImplicitMatrix
from pipm.transform.scaling import scales, typical_cost, typical_size


def any_scales(model: Model, deadline: Deadline | None = None) -> tuple[Vector, Vector, float]:
    """An operator's are not rounded to powers of two, which would set equal rows apart."""
    if not isinstance(model.A, ImplicitMatrix):
        return scales(model)
    rows, columns = model.A.scales(deadline)
    size = typical_size(model, rows, columns)
    return rows / size, columns * size, 1 / typical_cost(model, columns * size)
