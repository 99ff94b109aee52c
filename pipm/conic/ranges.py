"""The values that affine functions can take within the bounds that a model implies."""

from __future__ import annotations

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.conic.tuning import ROWS
from pipm.kernels.sparse.propagation import ImpliedBounds
from pipm.model import Model
from pipm.runtime.deferred import sp


def implied_bounds(model: Model, ignored: Indices) -> ImpliedBounds:
    """The `ignored` rows imply nothing."""
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    row_lower[ignored], row_upper[ignored] = -np.inf, np.inf
    return ImpliedBounds(model.A, row_lower, row_upper, model.lower, model.upper)


def greatest(G: sp.csr_array, h: Vector, bounds: ImpliedBounds) -> Vector:
    """Of each entry of Gx + h; exactly 0 where it differs from that by rounding."""
    ends = np.where(G.data > 0, bounds.upper[G.indices], bounds.lower[G.indices])
    terms = G.data * np.where(G.data != 0, ends, 0.0)
    rows = np.repeat(np.arange(len(h)), np.diff(G.indptr))
    sums, sizes = (np.bincount(rows, v, len(h)) for v in (terms, np.abs(terms)))
    rounding = ROWS.constant_rounding * (sizes + np.abs(h))
    return np.where((np.abs(sums + h) <= rounding) & (sizes < np.inf), 0.0, sums + h)
