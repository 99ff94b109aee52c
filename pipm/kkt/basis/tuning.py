"""The numbers that steer the method `basis`."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class BasisTuning:
    """`pipm.linalg.tuning` has those of the basis's own upkeep."""

    # an error charged to a multiplier may be this much of its central value; near 1, a zero step
    # would pass for a predictor
    central_fraction: float = 0.5
    # iterations in one solve before the diagonal preconditioner is given up
    fewest_diagonal: int = 10
    rows_per_iteration: int = 20  # one more for so many rows, since small bases are cheap and good
    most_diagonal: int = 80  # beyond this a basis is the better at any size
    # the starting point's weights are all alike and say nothing of a basis
    start_iterations: int = 100
    stall_iterations: int = 2000  # a solve with a basis that takes more has stalled
    stall_fraction: float = 0.1  # of the rows, on top of those
    # rounding makes the true error somewhat larger than the one that CG sees
    accepted_ratio: float = 1.5
    # the iteration restarts from the true error for as long as that falls by this factor
    restart_progress: float = 0.5
    # an estimate of the diagonal pays once the solves with one matrix take so many
    probing_iterations: int = 60
    # scaling by the whole diagonal would scatter the many eigenvalues that are near 1
    diagonal_power: float = 0.4
    # putting the point back on the constraints magnifies GMRES's residual
    gmres_margin: float = 0.1


BASIS = BasisTuning()
