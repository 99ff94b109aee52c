"""The numbers that steer the attempts of a solve."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class DriverTuning:
    """Retries and proofs."""

    # a stall with smaller errors is trouble near an optimum, not a sign that none exists
    nearly_optimal: float = 1e-4
    # an iterate that diverges along a proof also has a bounded part; entries this far below the
    # largest are dropped, and the first level that gives a proof is used
    noise_levels: tuple[float, ...] = (0.0, 1e-12, 1e-9, 1e-6)
    always_fits: int = 2000  # unknowns: even a dense factor of them takes 16 MB


DRIVER = DriverTuning()
