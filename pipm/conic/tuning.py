"""The numbers in the way from quadratic rows to cones."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class RowTuning:
    """Sizes are those of a Q_i that is scaled to a unit diagonal."""

    least_pivot: float = 1e-13  # smaller ones are what rounding leaves of zeros
    # of Q_i - F'F, in a product with a unit vector; the final check on Q_i itself would fail beyond
    most_remainder: float = 1e-9
    least_growth: float = 30.0  # of a cone's k after a stall; less would gain under three digits


ROWS = RowTuning()
