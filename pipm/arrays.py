"""The array types that pass between modules; all are one-dimensional and contiguous."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.int32]
Offsets = NDArray[np.int64]
Codes = NDArray[np.int8]
Mask = NDArray[np.bool_]


def indices_of(mask: Mask, offset: int = 0) -> Indices:
    indices = mask.nonzero()[0].astype(np.int32)
    return indices + np.int32(offset) if offset else indices
