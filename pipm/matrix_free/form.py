"""The standard form of a model with an operator, scaled by estimates of its norms."""

from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.form import form_vectors, wide_intervals
from pipm.kernels.sparse.vectors import filled
from pipm.matrix_free.scaling import any_scales
from pipm.model import FormVectors, Model
from pipm.transform.standard_form import StandardForm, _without_fixed


class OperatorForm(StandardForm):
    """It has no layout, since blocks cannot be seen in products."""

    def __init__(
        self, model: Model, user_offset: float, earlier: StandardForm | None, deadline: Deadline
    ) -> None:
        self._model, self.layout = model, None
        self.moving = wide_intervals(model.lower, model.upper)
        self.ranged = ranged = wide_intervals(model.row_lower, model.row_upper)
        self._has_fixed = len(self.moving) < len(model.c)
        if self._has_fixed:
            model = _without_fixed(model, self.moving)
        if earlier is not None and self._can_share(earlier, model):
            (rows, columns, cost), self.A, self.Q = earlier.scales, earlier.A, earlier.Q
        else:
            rows, columns, cost = any_scales(model, deadline)
            self.A, self.Q = model.A.scaled(rows, columns), model.Q.scaled(cost * columns, columns)
            if len(ranged):
                self.A = self.A.with_singletons(ranged, filled(len(ranged), -1.0))
                self.Q = self.Q.padded(len(ranged))
        c, b, lower, upper, columns = form_vectors(model, ranged, rows, columns, cost)
        self.vectors = FormVectors(
            c, b, lower, upper, rows, columns, cost, model.offset, user_offset
        )
