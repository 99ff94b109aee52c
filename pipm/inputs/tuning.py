"""What rounding may have done to the entries of Q, and what betrays the order of a vector."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class HessianTuning:
    """Its symmetry and its convexity."""

    # Differences between Q[i, j] and Q[j, i], relative to the root of Q[i, i] Q[j, j].
    silent_asymmetry: float = 1e-9  # computing Q in double precision leaves this much
    silent_single_asymmetry: float = 1e-5  # and in single precision this
    most_asymmetry: float = 1e-4
    # a difference in the sixth decimal also passes, where the diagonal has three digits at least
    decimal_asymmetry: float = 1.01e-6
    # and noise of this size, where it is below the sixth digit of Q's largest entry
    noise_asymmetry: float = 1e-8

    # Relative errors in the entries.
    arithmetic_error: float = 1e-11  # what computing them leaves
    printing_error: float = 5e-6  # what printing six digits does
    largest_shift: float = 1e-4  # errors along a row mostly cancel, so their sum counts up to this
    # A diagonal entry that should be zero has no scale of its own. It may be off by
    # `arithmetic_error` times Q's largest entry, but by no more than this.
    largest_noise: float = 1e-9

    # Absolute errors, from rounding to a number of decimals: all entries then lie on a grid.
    coarsest_grid: float = 1e-2  # of the largest entry; fewer digits are meant exactly
    finest_grid: float = 1e-9  # a finer one is within the relative errors
    grid_evidence: int = 5  # distinct values; fewer lie on some grid by chance
    off_grid: float = 2e-7  # of an entry, which may have passed through single precision
    # k independent errors up to e in each row move an eigenvalue by about 1.15 e sqrt(k)
    error_growth: float = 2.0

    dense_columns: int = 150  # up to so many, a dense factor takes less than a sparse one's set-up
    lanczos_steps: int = 300  # enough to find the smallest eigenvalue to about `largest_shift`


@dataclass(frozen=True, slots=True)
class OrderTuning:
    """A vector of new values for a matrix, which can be read in two orders."""

    # unrelated values fit the present ones about equally in both, so this ratio of misfits tells
    likeness: float = 0.5
    evidence: int = 16  # places where the two readings differ; so many do not match by chance


HESSIAN = HessianTuning()
ORDERS = OrderTuning()
