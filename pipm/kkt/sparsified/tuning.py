"""The numbers that steer the method `sparsified`."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class SparsifiedTuning:
    """C_E is the threshold of the weights that are kept, as a multiple of min(mu, 1)."""

    # The solves.
    # a solve may cost this many times as much as the whole last iteration did
    patience: float = 2.0
    least_iterations: int = 200  # of CG that a solve is allowed, however cheap that was
    most_iterations: int = 20_000  # and however costly
    # but no more for each unknown: one would do without rounding, and columns mend that better
    iterations_per_unknown: int = 4
    most_failures: int = 10  # poor directions in a row

    # The choice of the columns.
    # C_E starts above the scaled weights, so the first preconditioner is diagonal
    first_drop: float = 1e2
    slow: int = 40  # Krylov iterations in one interior point iteration that call for more columns
    fast: int = 12  # and that allow fewer
    drop_fall: float = 4.0  # C_E's step after a slow iteration
    drop_rise: float = 2.0  # and after a fast one
    admitted_fraction: float = 0.3  # of the dropped columns come back after a slow one, at least
    # but the columns of a factor that is already costly grow by no more than this
    most_growth: float = 1.4
    # more columns are expected to cut the Krylov iterations by this factor at least
    least_gain: float = 3.0
    # a poor direction's true cost is unknown, and taken as this many times more
    failure_budget: float = 4.0
    # of the columns go when their factor is too costly, and more each further time
    shed_fraction: float = 0.15
    # of the Krylov work may go into analyses that are refused; the columns stay until that holds
    waste_fraction: float = 0.2
    # under `auto`, of another method's cost; a dearer factor would not repay its analysis
    rival_fraction: float = 0.5
    most_trials: int = 3  # analyses in one iteration, unless memory is what is short
    # as many columns as were refused wait until the budget is this many times more
    refusal_holds: float = 2.0
    far_fewer: float = 0.5  # of as many: so few heavy columns do not wait
    uses: int = 3  # factorizations of one pattern, typically
    # a pattern is kept while it has the wanted columns and they are this much of it
    reuse_fraction: float = 0.8

    # The sampled factor.
    sampled_iterations: int = 300  # a solve with the sampled factor that takes more has stalled
    sampled_entry_cost: int = 3  # its entries are scattered, like those of a basis's factors


SPARSIFIED = SparsifiedTuning()
