"""The numbers that steer the method `blocks`."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class BlocksTuning:
    """A step is one of CG on the linking system. `pipm.linalg.blocks.tuning` has the sample's."""

    typical_steps: int = 50  # what an iteration costs, with the bases' upkeep
    # the exact system of so many costs no more, since it takes the links by the dozen
    narrow_links: int = 1000
    diagonal_steps: int = 30  # in one iteration; more cost as much as the bases do
    resampling_steps: int = 60  # a solve that takes more has an unlucky or too small sample
    growth: float = 4.0  # of the odds, for the next one
    # of the residual, by the diagonal: what the loop allows at first would ignore the links
    decrease: float = 0.1
    solves_per_update: float = 4.0  # a corrector starts from the last direction
    most_steps: int = 1000  # a solve that takes more has stalled
    most_passes: int = 4  # of refinement, which removes the factors' regularization
    progress: float = 0.5  # that each of them must make
    overrun: float = 3.0  # of the expected cost, in the mean, before the exact system is looked at


BLOCKS = BlocksTuning()
