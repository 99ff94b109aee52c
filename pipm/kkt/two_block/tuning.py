"""The numbers that steer solves with a preconditioner for each block."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class TwoBlockTuning:
    """The solves, pipm's own blocks where there are entries, and the user's."""

    most_iterations: int = 10_000  # of one solve
    most_failures: int = 8  # solves that run out of them; the weights only spread further
    most_passes: int = 3  # of CG, each on the true residual that the last one left
    rounding_shift: float = 1e-14  # of the normal matrix's diagonal, a few times its rounding

    # The floor under h, in multiples of mu.
    first_floor: float = 1e-2  # that of a variable ten times its typical size from its bound
    floor_error: float = 1.0  # of what the loop allows: the error at which it is held
    most_rise: float = 10.0  # in one iteration
    rescue: float = 1e3  # its rise after a solve that rounding has spoilt
    most_retries: int = 3  # in one iteration

    # A factor may take the flops of the last iteration's Krylov steps, at so many for each entry,
    step_flops: float = 100.0  # which is their time, since dense kernels are that much faster
    least_steps: int = 100  # and those of so many steps in any case
    least_work: float = 1e8
    retry_growth: float = 8.0  # of that allowance, before a refused factor is ordered again
    least_pivot: float = 1e-13  # of the diagonal, added so that rounding leaves a factor definite
    few_rows: int = 20  # their block is formed whole, for about the cost of a solve

    fixed_column: float = 1e30  # its h: it adds nothing to the normal matrix, and h^2 is finite


TWO_BLOCK = TwoBlockTuning()
