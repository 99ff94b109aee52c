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
    singleton_error: float = 1e-10  # a column that acts so like one entry is one

    # The terms of low rank.
    entries: int = 2**23  # that one term may hold, which is 64 MB
    least_rank: int = 64  # or so many vectors, which is a few times what the loop holds
    most_rank: int = 1500  # beyond this, its Cholesky factor takes longer than the products saved
    # a product is taken to last as long as so many entries of a term, for each row and column
    product_cost: float = 100.0
    outlier: float = 8.0  # times the mean of the other eigenvalues; CG copes with a smaller one
    most_outliers: int = 400  # more are a slowly falling spectrum, of which a part gains nothing
    patience: int = 6  # power steps without such an outlier, after which there is taken to be none
    least_eigenvalue: float = 1e-10  # of the largest; what is left below that is rounding
    least_diagonal: float = 1e-11  # of the term's own, since its inverse cancels to that extent
    shift: float = 1e-14  # of the diagonal of the small matrix, so that it can be factored

    # Assembly of the whole matrix.
    first_round: int = 100  # Krylov steps after which a solve is held up for a review
    sparse_entries: int = 100  # for each row and column: then its factor costs little too
    assembled_entries: int = 2**22  # with its copies and its factor, that is about 200 MB
    dense_price: float = 10.0  # times its products, for a matrix that is not sparse
    last_resort_entries: int = 2**25  # once a solve has failed
    last_resort_products: int = 1000  # that may then be taken, however few the steps were
    entry_bytes: int = 48
    sampled_lines: int = 8  # which tell whether it is sparse enough


MATRIX_FREE = MatrixFreeTuning()
