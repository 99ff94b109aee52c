from typing import Protocol

SUMMED_TOTALS: int
ALL_TOTALS: int

class Totals(Protocol):  # totals.pxd explains each
    linear: float
    quadratic: float
    support: float
    products: float
    primal_effect: float
    dual_effect: float
    primal_squares: float
    dual_squares: float
    x_squares: float
    y_squares: float
    primal_error: float
    primal_size: float
    dual_error: float
    dual_size: float
    activity: float
    farkas: float

def are_finite(totals: Totals) -> bool: ...
