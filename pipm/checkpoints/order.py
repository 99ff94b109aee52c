"""The order of a model's rows and columns in a checkpoint, which no slicing changes.

The user's own come first, rank after rank, and then those that cones have added. A rank holds its
share of the two side by side, so each of its vectors is cut in two.
"""

import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipm.ranks import Ranks


class Cuts(NamedTuple):
    """Where this rank's vectors are cut."""

    rows: int
    columns: int


UNCUT = Cuts(sys.maxsize, sys.maxsize)  # as the first release wrote its checkpoints


def halves(length: int, cut: int) -> tuple[int, int]:
    return min(length, cut), max(length - cut, 0)


def places(length: int, cut: int, ranks: Ranks) -> NDArray[np.int64]:
    """Those in the whole vector of this rank's entries."""
    own, added = halves(length, cut)
    first_own, first_added = ranks.first(own), int(ranks.sum(own)) + ranks.first(added)
    return np.concatenate((first_own + np.arange(own), first_added + np.arange(added)))
