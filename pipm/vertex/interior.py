"""Where a crossover starts."""

from typing import NamedTuple

from pipm.checks.certificates import Scales
from pipm.model import Model, Solution
from pipm.transform.presolve import Presolved


class Interior(NamedTuple):
    """An optimum of the model that the loop saw."""

    model: Model
    point: Solution
    scales: Scales | None = None
    presolved: Presolved | None = None
