"""How much of a matrix CG may leave out of its products.

The loop asks a solve to lower its residual by two or three orders of magnitude only, and once the
weights have spread, most columns change the product by less than that. So CG runs on a thinned
matrix, and the true residual shows whether it has to go on.
"""

from pipm.kkt.tuning import THINNING
from pipm.linalg.backend import Operator


class Thinning:
    """Steers `least`, the size below which a column is left out; at 0 the matrix is exact."""

    def __init__(self, operator: Operator) -> None:
        self.least, self._proposed = 0.0, THINNING.first_size
        self._pays = operator.total_nnz >= THINNING.least_entries
        self._misses = 0  # with this matrix

    def renew(self, iterations: int) -> float:
        """For a new matrix, given the Krylov iterations that the last one took."""
        if self.least and not self._misses:
            most = THINNING.most_rise * THINNING.first_size
            self._proposed = min(THINNING.rise * self._proposed, most)
        pays = self._pays and iterations >= THINNING.least_iterations
        self.least, self._misses = self._proposed * pays, 0
        return self.least

    def miss(self) -> float:
        """After CG has met its goal on the thinned matrix, but not on the true one."""
        self._misses += 1
        self._proposed /= THINNING.fall
        self.least = self._proposed * (self._misses < THINNING.most_misses)
        return self.least
