"""The numbers that steer the methods; a method with a folder has its own there."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Costs:
    """Predicted times, in that of streaming one entry of a factor through a triangular solve."""

    flops_per_unit: float = 12.0  # a factorization does this many operations in that time
    assembled_entry: float = 8.0  # assembling, scattering and scaling one entry of the factor
    matrix_entry: float = 3.0  # one entry of A, in a product with A and one with A'
    unknown: float = 8.0  # the vector operations of one Krylov iteration, for each unknown
    interpreter: float = 2e4  # the Python calls of one Krylov iteration
    ghost: float = 5.0  # sending an entry to another rank and back
    further_rank: float = 6e5  # its Python calls, and the latency of the messages and reductions
    basis_row: float = 30.0  # a solve with typical factors of a basis, for each of its rows
    repeated_share: float = 0.5  # of an iteration with a basis or a sampled factor: their solves
    dissected: float = 0.7  # of the cost of a greedy ordering, what a better one is likely to leave
    direct_solves: int = 5  # in an iteration
    # ordering and analysing a matrix, in Krylov iterations without a factor
    analysis_iterations: float = 100.0


@dataclass(frozen=True, slots=True)
class ResidualTuning:
    """What a solve may leave, in multiples of the residual that the loop allows."""

    usable_ratio: float = 10.0  # a direction that misses its accuracy by less still makes progress
    # CG aims this far below what is absorbed, since rounding makes the true error exceed its own
    accepted_ratio: float = 1.5
    # an error absorbed by a multiplier may be this much of its central value; near 1, a zero step
    # would pass for a predictor
    central_fraction: float = 0.375
    # beyond so many Krylov iterations in one iteration, rougher directions are the cheaper
    lenient_iterations: int = 20
    near_miss: float = 3.0  # of a lenient goal: such a direction is worth more than a larger factor
    # the true residual may exceed the one that CG reached by this factor
    rounding_allowance: float = 2.0
    minres_allowance: int = 3  # MINRES needs about this many iterations for each one of CG
    # MINRES minimizes another norm than the one that counts, so each pass aims this much lower than
    # the last
    minres_safety: float = 0.3
    most_minres_passes: int = 5  # one that has not got there by then will not
    start_iterations: int = 100  # with a diagonal, for a starting point, which need only be rough
    most_diagonal_iterations: int = 20_000  # in one solve, where no other method is to follow


@dataclass(frozen=True, slots=True)
class ThinningTuning:
    """A column's size is the squared norm of its term in the preconditioned matrix."""

    # the first size left out, which spoils the residual by about a hundredth of the one before
    first_size: float = 3e-3
    # a row is solved by its diagonal alone if longer columns give less of that than this, in sizes
    loose_row: float = 1.0
    rise: float = 1.5  # after a matrix without a miss
    most_rise: float = 10.0  # in all; hardly any column is left to gain beyond that
    fall: float = 5.0  # after a miss
    most_misses: int = 3  # with one matrix, before it is taken whole
    least_iterations: int = 20  # fewer do not repay the check of the true residual
    least_entries: int = 20_000  # nor do smaller matrices, whose steps cost less than its calls
    least_saving: float = 0.2  # nor does a smaller fraction of the entries


@dataclass(frozen=True, slots=True)
class SideTuning:
    """The reduced system."""

    # the columns' side is taken if the rows are this many times more; equations are awkward there
    tall: float = 1.5
    few_equations: float = 0.05  # of the rows; more would spoil the diagonal of the columns' side


@dataclass(frozen=True, slots=True)
class GramTuning:
    """The method `gram`."""

    delta: float = 1e-10  # lets AA' be factored whatever the rank of A
    # in floating point CG needs many times m iterations once the weights have spread
    iterations_per_row: int = 30
    least_iterations: int = 1_000  # allowed to a solve, however few the rows
    most_iterations: int = 20_000  # and however many
    # solves that run out of iterations; P cannot be improved, and G only spreads further
    most_failures: int = 12


COSTS = Costs()
RESIDUALS = ResidualTuning()
THINNING = ThinningTuning()
SIDES = SideTuning()
GRAM = GramTuning()
