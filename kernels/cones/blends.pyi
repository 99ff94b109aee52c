from pipm.arrays import Vector

def farthest_blends(
    rates: Vector,
    weights: Vector,
    primal_step: float,
    dual_step: float,
    worth: float,
    equal_steps: bool,
) -> tuple[float, float, float, float] | None: ...
