"""A complementarity problem, its scaling, and the errors of a point."""

import numpy as np
import scipy.sparse as sp

from pipm.arrays import Vector
from pipm.checks.tuning import CHECKS
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.scaling import equilibrate
from pipm.lcp.tuning import LCP
from pipm.model import Model
from pipm.ranks import ONE_PROCESS
from pipm.transform.residue import without_residue
from pipm.transform.scaling import typical


class LcpData:
    """M and q, and their scaled copies D M D and D q / size, in which x is D^-1 x / size."""

    def __init__(self, M: sp.csc_array, q: Vector, n_free: int) -> None:
        self.M, self.q, self.n_free = M, q, n_free
        self.magnitudes = abs(M)
        self.cleaned_M, scale, size = _cleaned_and_scaled(M, q)
        self.scaled_M = sp.csc_array(sp.diags_array(scale) @ self.cleaned_M @ sp.diags_array(scale))
        self.q_scale, self.x_scale = scale / size, scale * size
        # An error counts against 1, or against less where the data are small.
        self.largest_q = float(np.abs(q).max())
        self._row_units = np.abs(q) + np.minimum(size / scale, min(self.largest_q or 1.0, 1.0))
        self._gap_unit = min(size * size, 1.0)

    def errors(self, x: Vector) -> tuple[float, float]:
        """The relative infeasibility and gap of an x that has the right signs.

        A row's terms count only up to the largest q, or a diverging x would pass for a solution.
        """
        w, sizes = self.M @ x + self.q, np.abs(x)
        violation = -w
        violation[: self.n_free] = np.abs(w[: self.n_free])
        terms = self.magnitudes @ sizes
        row_units = self._row_units + np.minimum(LCP.term_fraction * terms, self.largest_q)
        infeasibility = np.max(violation / row_units, initial=0.0)
        beyond_rounding = np.maximum(np.abs(w) - CHECKS.proof_rounding * terms, 0.0)
        value = abs(x @ self.q) + LCP.gap_term_fraction * (sizes @ np.abs(self.q))
        gap = (sizes @ beyond_rounding) / (self._gap_unit + value)
        return float(infeasibility), float(gap)


def _cleaned_and_scaled(M: sp.csc_array, q: Vector) -> tuple[sp.csc_array, Vector, float]:
    """M without its residue, D, and the size of D q."""
    n, infinite = len(q), np.full(len(q), np.inf)
    A, none = SparseMatrix.from_scipy(M), SparseMatrix.zeros(n, n)
    rows = without_residue(Model(np.zeros(n), A, none, 0.0, -q, infinite, np.zeros(n), infinite))
    magnitudes = abs(cleaned := rows.A.to_scipy())
    both = SparseMatrix.from_scipy(sp.csc_array(magnitudes.maximum(magnitudes.T)))
    _, scale = equilibrate(both, 0, LCP.ruiz_passes)
    return cleaned, scale, typical(ONE_PROCESS, ((q, scale),)) or 1.0
