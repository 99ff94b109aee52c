"""The numbers that steer the search for a conflict."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class ConflictTuning:
    """Multipliers are those of scaled rows and columns, beside the largest."""

    # a vertex has rounding errors for some of its zeros; the first level that leaves a proof holds
    noise_levels: tuple[float, ...] = (1e-9, 1e-12, 0.0)
    doubtful: float = 1e-7  # a member with a smaller multiplier is confirmed by deleting it
    tolerance: float = 1e-11  # of the simplex pivots: well below the least conflict that counts
    reweightings: int = 6  # further ones seldom remove a row
    reweighting_floor: float = 1e-3  # added to each multiplier, so that an unused row can return


CONFLICT = ConflictTuning()
