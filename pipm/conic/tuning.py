"""The numbers in the way from a user's cones and quadratic rows to those that the loop gets."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class RowTuning:
    """Sizes are those of a Q_i that is scaled to a unit diagonal."""

    least_pivot: float = 1e-13  # smaller ones are what rounding leaves of zeros
    # of Q_i - F'F, in a product with a unit vector; the final check on Q_i itself would fail beyond
    most_remainder: float = 1e-9
    # of its terms: so much is left of a constant or a slope that was meant to cancel
    constant_rounding: float = 1e-15
    slope_rounding: float = 1e-13
    least_room: float = 1e-12  # of the row's bound: more is meant, however large the terms
    # of what rounding may have taken from the diagonal: the repairs that are tried, in this order
    repairs: tuple[float, ...] = (1 / 512, 1 / 64, 1 / 8, 1.0)
    most_dense_columns: int = 2000  # of a cone whose side is sought by dense least squares


@dataclass(frozen=True, slots=True)
class FaceTuning:
    """Cones without an interior."""

    most_rounds: int = 8  # closing one cone can close others, and each round reads all rows
    slight_conflict: float = 1e-9  # a head that must be more negative has a proof in the cone
    # of its tail: a larger head would bury the multiplier in rounding, and hints that there is none
    most_head: float = 1e5


@dataclass(frozen=True, slots=True)
class BoostTuning:
    """Lopsided cones. A loss is the largest term of a cone's s'w over the objective."""

    least_loss: float = 1e4  # less leaves twelve digits
    least_factor: float = 8.0  # a smaller boost gains under two digits
    most_boosts: int = 6  # in one attempt; each starts the loop again


BOOSTS = BoostTuning()
FACES = FaceTuning()
ROWS = RowTuning()
