"""The numbers that steer the method `blocks`."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class BlocksTuning:
    """A step is one of CG on the linking system. `pipm.linalg.blocks.tuning` has the sample's."""

    # what an iteration costs in steps, with the bases' upkeep; fewer links are solved for exactly
    typical_steps: int = 100
    diagonal_steps: int = 30  # in one iteration; more cost as much as the bases do
    resampling_steps: int = 60  # a solve that takes more has an unlucky or too small sample
    growth: float = 4.0  # of the odds, for the next one
    staleness: float = 1.0
    solves_per_update: float = 2.0
    most_steps: int = 1000  # a solve that takes more has stalled
    most_passes: int = 4  # of refinement, which removes the factors' regularization
    progress: float = 0.5  # that each of them must make
    overrun: float = 2.0  # of the expected cost, before the exact system is looked at again


BLOCKS = BlocksTuning()
