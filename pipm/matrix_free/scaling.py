"""Row, column and cost scales for a model that may have an operator."""

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.model import Model
from pipm.operators.implicit import ImplicitMatrix
from pipm.operators.probing import or_typical
from pipm.transform.scaling import scales, typical_cost, typical_size


def any_scales(model: Model, deadline: Deadline | None = None) -> tuple[Vector, Vector, float]:
    """An operator's are not rounded to powers of two, which would set equal rows apart."""
    if isinstance(model.A, ImplicitMatrix):
        rows, columns = model.A.scales(deadline)
    elif isinstance(model.Q, ImplicitMatrix) and not model.A.rows:
        rows, columns = np.empty(0), or_typical(model.Q.diagonal(deadline)) ** -0.5
    else:
        return scales(model)
    size = typical_size(model, rows, columns)
    return rows / size, columns * size, 1 / typical_cost(model, columns * size)
