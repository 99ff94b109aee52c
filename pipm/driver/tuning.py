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
    # rows and columns: such a solve is over before a signal handler or a limit on BLAS would matter
    brief: int = 1000
    # of its entries: a re-solve is short, so only a model that shrinks to this gains from presolve
    repaid_presolve: float = 0.7

    # Sharpening a proof.
    most_backward_error: float = 1e-5  # a vector that needs a larger change is not nearly one
    cancelled: float = 1e-3  # an entry that shrinks to this fraction was noise
    sharpening_rounds: int = 3  # each may drop such entries
    sharpening_iterations: int = 200  # of CGLS, which has only to gain a few digits
    most_sharpenings: int = 4  # in one attempt; each costs about as much as an iteration or ten
    # With operators, an iterate is sharpened after so short a step, if its violations are below
    # this much of their terms.
    jammed_step: float = 0.3
    early_backward_error: float = 0.5
    sharpening_gain: float = 100.0  # and again while they fall by this factor,
    kept_margin: float = 0.1  # unless the margin falls below this much, as it does without a proof

    # Conflicts below the tolerance. Moves are fractions of what the tolerance allows a bound.
    most_move: float = 0.95  # the solve that follows needs the rest for its own error
    of_sum: float = 5.0  # for the sum of the rows; twice that must stay well within `spread_slack`
    least_move: float = 1e-4  # less would be lost in rounding
    move_growth: float = 2.0  # of the least move that ends a conflict, so that an interior opens
    most_widenings: int = 6  # each can uncover further conflicts
    weighty: float = 1e-3  # of the largest term of a proof: such a bound is near the solution


DRIVER = DriverTuning()
