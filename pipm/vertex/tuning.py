"""The numbers that steer the crossover; those of single pivots are with the kernels."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class VertexTuning:
    """Tolerances are absolute, in a model whose typical bound and cost are 1."""

    loosest_tolerance: float = 1e-9  # a vertex is wanted for its exactness, whatever `tol` is
    tolerance_margin: float = 0.1  # of `tol`, since errors add up in the final check
    tightening: float = 1e-2  # of the tolerance, each time that check fails
    tightest_tolerance: float = 1e-14  # rounding leaves as much
    rounding: float = 1e-14  # a value or a reduced cost this near a bound or zero is put there
    at_bound: float = 1e-11  # of its terms: how far postsolve or a solve leaves a row off its side
    foreign_violation: float = 1e-4  # no basis that a crossover accepted has as much
    crash_budget: float = 200.0  # steps for each entry of [A I]; the pushes do the rest
    least_weight: float = 1e-2  # in the crash: a wider range would leave no choice of sparse pivots
    perturbation: float = 100.0  # times the tolerance: it must outweigh Harris's allowance
    perturbation_decay: float = 0.3  # from one turn of the simplex methods to the next
    most_turns: int = 20  # each removes the violations that the last one's shifts have left
    most_pivots: int = 20  # for each variable, in one turn: more is cycling
    steps_between_reports: int = 200

    # Dual pushes on a matrix of fewer rows.
    most_rows_kept: float = 0.5  # of all: a smaller saving does not pay for the copies
    entries_per_push: int = 50  # of the matrix, which takes as long to copy as a sparse push
    least_batch: int = 2000  # a smaller model is quick anyway

    # Dense pushes; costs are in steps of a sparse solve.
    strip_entry_cost: float = 0.15  # of an entry of the factors
    strip_row_cost: float = 8.0  # of a row, in the passes over dense vectors
    dense_entry_cost: float = 0.08  # of a multiplication and addition in a matrix product
    most_dense_pushes: int = 1000  # rounding errors grow, with no test of the pivots
    most_dense_entries: int = 8_000_000  # 64 MB


VERTEX = VertexTuning()
