"""The numbers that steer `direct`."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False, repr=False)
class DirectTuning:
    """The method `direct`, and the regularization of its factor."""

    # beyond this, factoring again with more regularization is the better cure
    most_refinements: int = 8
    # where that has been tried: a solution far out along a nearly dependent row takes these
    last_refinements: int = 24
    # a step of plain refinement must leave at most this much of the error, or GMRES takes over
    plain_decrease: float = 0.1
    # a factor whose first solve is this far within the accuracy is trusted for its other solves
    trusted_ratio: float = 1e-2
    # each row's delta grows by this much of its normal equation's diagonal, about the rounding
    # error there, so that no pivot is mere noise
    rounding_shift: float = 1e-15
    conic_shift: float = 2e-16  # the same with cones, where its error is what ends the progress
    shift_growth: float = 30.0  # after rows were pivoted on a tiny delta
    most_shift: float = 1e-11  # refinement cannot remove a larger one
    # unless Q is coupled: a row pivoted before its columns swamps their curvature by 1 / shift
    most_coupled_shift: float = 1e-4
    # in one update; the errors follow the floor in proportion only roughly
    most_floor_move: float = 1e4
    # the error grows from one iteration to the next, so the floor may rise by this much more than
    # it asks; one that only follows leaves every late solve to be refined
    floor_lead: float = 100.0
    relaxed: float = 0.1  # the floor sinks by this factor while both errors are below this
    balanced: float = 10.0  # two errors within this factor gain too little from another floor
    most_retries: int = 3  # in one iteration; the last one raises the shift too


DIRECT = DirectTuning()
