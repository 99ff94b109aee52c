"""A model in the terms of the pivoting kernels."""

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.checks.certificates import Scales
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.vertex.tableau import Tableau
from pipm.model import Model, Solution
from pipm.vertex.tuning import VERTEX


class ScaledLP:
    """min c'v,  [A I] v = 0,  lower <= v <= upper,  for the scaled variables v = (x, -Ax)."""

    def __init__(self, model: Model, scales: Scales, deadline: Deadline) -> None:
        rows, columns, self.cost_scale = scales
        self.model, self.deadline, self.split = model, deadline, len(columns)
        self.matrix = model.A.scaled(rows, columns).with_singletons(
            np.arange(len(rows), dtype=np.int32), np.ones(len(rows))
        )
        self.units = np.concatenate((columns, -1 / rows))  # (x, Ax) = units v
        self.cost = np.concatenate((model.c * columns * self.cost_scale, np.zeros(len(rows))))
        self.lower = np.concatenate((model.lower, model.row_upper)) / self.units
        self.upper = np.concatenate((model.upper, model.row_lower)) / self.units
        self.tableau = Tableau(self.matrix, self.cost, self.lower, self.upper, deadline)

    def tableau_of_rows(self, variables: Indices) -> Tableau:
        """A tableau with all columns, and the rows of those slacks that are among `variables`."""
        rows = variables[self.split :] - np.int32(self.split)
        matrix = self.tableau.transpose.take_columns(rows).transpose().take_columns(variables)
        cost, lower, upper = (vector[variables] for vector in (self.cost, self.lower, self.upper))
        return Tableau(matrix, cost, lower, upper, self.deadline)

    def scaled(self, point: Solution) -> tuple[Vector, Vector]:
        """The values and reduced costs of the variables."""
        activities = np.empty(len(point.y))
        self.model.A.multiply(point.x, activities)
        values = np.concatenate((point.x, activities)) / self.units
        return values, np.concatenate((point.z, point.y)) * self.units * self.cost_scale

    def solution(self) -> Solution:
        """The tableau's point, without the rounding errors of its zeros and bounds."""
        values, costs = self.tableau.values, self.tableau.reduced_costs
        for bound in (self.lower, self.upper):
            values = np.where(np.abs(values - bound) <= VERTEX.rounding, bound, values)
        costs = np.where(np.abs(costs) <= VERTEX.rounding, 0.0, costs)
        costs = costs / (self.units * self.cost_scale) + 0.0  # no negative zeros
        x = values[: self.split] * self.units[: self.split] + 0.0
        return Solution(x, costs[self.split :], costs[: self.split])
