"""The numbers that steer a solve from products alone.

Whatever improves a preconditioner is bought with products, and only with as many as the Krylov
steps have taken so far. So a purchase that proves useless costs a constant factor at most.
"""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class MatrixFreeTuning:
    """The diagonal, the terms of low rank, and assembly."""

    # The diagonal of the normal matrix.
    probes_per_step: float = 0.2  # of the last iteration: the longer CG runs, the more noise costs
    most_probes: int = 128  # leave an error of an eighth

    # The terms of low rank.
    slow_steps: int = 12  # an iteration with fewer Krylov steps needs no better preconditioner
    entries: int = 2**23  # that one term may hold, which is 64 MB
    least_rank: int = 64  # or so many vectors, which is a few times what the loop holds
    most_rank: int = 1500  # beyond this, its Cholesky factor takes longer than the products saved
    outlier: float = 8.0  # times the mean of the other eigenvalues; CG copes with a smaller one
    patience: int = 6  # power steps without such an outlier, after which there is taken to be none
    least_eigenvalue: float = 1e-10  # of the largest; what is left below that is rounding
    least_diagonal: float = 1e-11  # of the term's own, since its inverse cancels to that extent
    shift: float = 1e-14  # of the diagonal of the small matrix, so that it can be factored

    # Assembly of the whole matrix.
    first_round: int = 100  # Krylov steps after which a solve is held up for a review
    assembly_price: float = 1.0  # times its products, in Krylov steps of one iteration,
    total_price: float = 5.0  # or of all
    assembled_entries: int = 2**22  # with its copies and its factor, that is about 200 MB
    last_resort_entries: int = 2**25  # once a solve has failed
    entry_bytes: int = 48
    sampled_lines: int = 8  # which tell whether it is sparse enough


MATRIX_FREE = MatrixFreeTuning()
