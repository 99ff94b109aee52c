"""The numbers that steer the method `augmentation`."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class AugmentationTuning:
    """The outer iteration, and the solves with the first block."""

    # of gamma and h in the preconditioner; below it, the first block cannot be solved
    first_floor: float = 1e-10
    last_floor: float = 1e-6  # after a poor direction; a higher one is too weak a preconditioner
    # outer iterations of one solve, of which a good preconditioner needs ten
    most_outer: int = 200
    # relative, in the block's norm; MINRES tolerates it without more iterations
    block_error: float = 1e-2
    most_refinements: int = 3  # a factor that needs more has lost all its digits
    inner_per_row: int = 30  # in floating point CG needs many times m iterations once h has spread
    most_inner: int = 50_000  # of a solve, however many the rows


AUGMENTATION = AugmentationTuning()
