"""The numbers in the checks of an answer."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class CheckTuning:
    """Optimality and proofs."""

    local_slack: float = 1e3  # an error may be this many times the tolerance beside its own terms
    # and the rows' sum this many, since a conflict within the tolerance is widened to end it
    spread_slack: float = 20.0
    empty_row: float = 1e-12  # entries that add up to less give their row no unit of its own
    # of the magnitudes of a sum's terms: storing x and adding them leaves this much
    point_rounding: float = 1e-15
    # rounding excuses no larger relative error, or a diverging point would pass for an optimum
    most_rounding: float = 1e-5
    # the same for that of Qx, which is large wherever a large x lies in Q's null space
    most_curvature_rounding: float = 1e-2
    # of the effect of that rounding; no Newton step can tell less slackness from none
    unresolved: float = 1e-3
    proof_rounding: float = 1e-14  # as `point_rounding`, for vectors that come from a solve
    least_margin: float = 1e-12  # of its terms: a proof's margin must be well above their rounding
    most_doubt: float = 1e-6  # of the margin: what rounding in the image may do at a typical point
    # residue in A may spoil a proof by this much of its margin: only an x of 1e9 would gain
    residue_effect: float = 1e-9


CHECKS = CheckTuning()
