from pipm.arrays import Vector
from pipm.checks.tuning import CheckTuning
from pipm.model import Model, Solution

class Measures:
    def __init__(
        self,
        primal_size: float,
        dual_size: float,
        cost_unit: float,
        beyond_rounding: bool,
        tuning: CheckTuning,
    ) -> None: ...
    def rounding(self, terms: float, curvature_terms: float, size: float) -> float: ...

class Findings:
    primal: float
    dual: float
    support: float
    support_terms: float
    outside_effect: float
    sign_effect: float
    residual_effect: float
    slackness: float
    term_effect: float
    bending_effect: float

def check_rows(
    model: Model,
    Ax: Vector,
    multipliers: Vector,
    row_units: Vector,
    row_terms: Vector,
    by: Measures,
) -> Findings: ...
def check_columns(
    model: Model,
    point: Solution,
    reaches: Vector,
    Qx: Vector,
    Aty: Vector,
    bendings: Vector | None,
    column_terms: Vector,
    by: Measures,
) -> Findings: ...
