"""What the coefficients of CG tell of the preconditioned matrix."""

import numpy as np

from pipm.arrays import Vector


def condition_from_cg(steps: Vector, energies: Vector) -> float | None:
    """The ratio of the extreme eigenvalues of the Lanczos matrix T, a lower bound.

    With step lengths a_k, energies e_k = r_k' P^-1 r_k and b_k = e_k / e_(k-1),

        T[k, k] = 1 / a_k + b_k / a_(k-1),    T[k, k-1] = sqrt(b_k) / a_(k-1).
    """
    from scipy.linalg.lapack import dsterf  # slow to import, and `direct` does without

    if len(steps) < 2:
        return 1.0 if len(steps) else None
    diagonal, ratios = 1 / steps, energies[1:] / energies[:-1]
    beside = np.sqrt(ratios) * diagonal[:-1]
    diagonal[1:] += ratios * diagonal[:-1]
    values, failed = dsterf(diagonal, beside)
    if failed or not np.isfinite(values[-1]):
        return None
    return float(values[-1] / max(values[0], values[-1] * np.finfo(float).eps))
