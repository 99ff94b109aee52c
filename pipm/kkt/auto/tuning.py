"""The numbers that steer the method `auto`."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class AutoTuning:
    """A cost is that of one iteration, in Krylov iterations without a factor."""

    # `direct` is used from the start if a greedy ordering of the likeliest formulation costs less
    cheap_factor: float = 400.0
    # or if any formulation costs less than this, and less than a tenth of a second or so
    small_factor: float = 1500.0
    small_cost: float = 3e8

    # What is expected of a method that has not run.
    basis_guess: float = 170.0
    curved_basis_guess: float = 1500.0  # for a QP
    sparsified_guess: float = 1000.0  # likewise
    graph_fraction: float = 0.4  # of the first, on a graph, for a basis or else for sampling
    blocks_guess: float = 80.0  # beside the factor of its preconditioner
    other_side_guess: float = 100.0
    few_equations: float = 0.05  # of the rows; more would spoil the diagonal of the other side
    last_resort: float = 1e300  # a basis where Q is not diagonal
    repeated_fraction: float = 0.5  # of such an iteration, which more ranks do not shorten

    optimism: float = 2.0  # of these guesses, beside a factor that is already ordered

    # How a cost changes while its method sits out, in each iteration.
    fading: float = 1.2  # as the weights spread, a diagonal preconditioner gets worse
    ripening: float = 0.95  # and a basis better

    # Changing the method.
    hysteresis: float = 1.3  # another must be this much cheaper, since a change has its own cost
    least_stay: int = 2  # iterations after the first, which pays for the set-up
    patience: float = 3.0  # an iteration is cut short at this multiple of another method's cost
    set_up: float = 4.0  # times all work so far and another's iteration, which a set-up may cost
    # for each rank, times that iteration's part: more ranks shorten only the other method
    repeated_set_up: float = 0.5
    rising: float = 3.0  # one that was left for its cost would soon have cost this much more
    unfinished: float = 1.5  # and would have taken this multiple of what it had spent

    # poor directions of a basis that are used all the same: near the optimum, rounding causes them
    pardons: int = 2

    # The cost of `direct`.
    exactness: float = 0.7  # exact directions need fewer iterations, so only this much counts
    direct_solves: int = 5  # in an iteration
    greedy_excess: float = 2.5  # a greedy ordering's work over that of the best one, typically
    other_formulations: float = 2.0  # and the first formulation's over the best one's
    ordering: float = 1500.0  # finding that one
    reach: float = 2.0  # it is finished if it may come within this factor of the cheapest rival
    late_factorizations: int = 10  # left to do after a change, typically


AUTO = AutoTuning()
