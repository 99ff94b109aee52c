"""The numbers that steer the preconditioner of the linking system."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class BasesTuning:
    """The blocks' bases, and the sample of the terms that they give."""

    least_unknowns: int = 16  # of a block; a slack of a linking row is none
    # share a factor and a basis: enough to hide the calls, and within the cache
    batch_unknowns: int = 10_000
    probes: int = 4  # random vectors that estimate the terms' leverages well enough
    terms_per_link: float = 10.0  # in the sample; more save no CG steps
    # a term's odds are between these multiples of its leverage: the estimate is rough, and is
    # for the last matrix
    least_odds: float = 4.0
    most_odds: float = 1000.0
    fitting_rounds: int = 4  # bring the sample near its size
    ordering_gain: float = 0.5  # of the factor's cost in the last sample's order, by a new one
    probe_cost: float = 12.0  # for each entry of the blocks, in the unit of `pipm.kkt.costs`


BASES = BasesTuning()
