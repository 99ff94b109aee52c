"""The numbers that steer solves with a preconditioner for each block."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class TwoBlockTuning:
    """The solves, pipm's own blocks where there are entries, and the user's."""

    most_iterations: int = 10_000  # of one solve
    most_failures: int = 8  # solves that run out of them; the weights only spread further
    most_passes: int = 3  # of CG, each on the true residual that the last one left

    # A factor may take the flops of the last iteration's Krylov steps, at so many for each entry,
    step_flops: float = 100.0  # which is their time, since dense kernels are that much faster
    least_steps: int = 100  # and those of so many steps in any case
    least_work: float = 1e8
    retry_growth: float = 8.0  # of that allowance, before a refused factor is ordered again
    least_pivot: float = 1e-13  # of the diagonal, added so that rounding leaves a factor definite

    fixed_column: float = 1e30  # its h: it adds nothing to the normal matrix, and h^2 is finite


TWO_BLOCK = TwoBlockTuning()
