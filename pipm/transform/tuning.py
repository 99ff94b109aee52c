"""The numbers that steer the scaling; those of presolve are with its kernel."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class ScalingTuning:
    """Rows, columns and the objective."""

    geometric_passes: int = 2  # narrow the range of magnitudes; more gain little
    ruiz_passes: int = 4  # then bring the largest entry of every row and column close to 1
    most_exponent: int = 300  # of a typical magnitude, so that products of scales stay finite
    # of the typical x or cost, before an earlier form's scales are replaced
    most_drift: float = 64.0


SCALING = ScalingTuning()
