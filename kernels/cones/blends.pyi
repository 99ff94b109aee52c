from collections.abc import Sequence

from pipm.arrays import Vector

class Blends:
    weights: Vector
    rates: Vector
    primal_step: float
    primal_weight: float
    dual_step: float
    dual_weight: float
    def __init__(self, weights: Sequence[float], equal_steps: bool) -> None: ...
    def choose(self, primal_step: float, dual_step: float, worth: float) -> bool: ...
