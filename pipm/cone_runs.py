"""The columns of a model that lie in second-order cones."""

import numpy as np

from pipm.arrays import Indices, Offsets, Vector, indices_of
from pipm.kernels.sparse.runs import maximize_runs, tail_norms


class ConeRuns:
    """Each cone is a run of free columns without curvature, whose head >= the norm of its tail.

    A column's label is k for the head of cone k, -k in its tail, and otherwise 0. Labels are floats
    and differ between ranks, so that they can move like any other vector over the columns.
    """

    def __init__(self, labels: Vector) -> None:
        self.labels, self.columns = labels, indices_of(labels != 0)
        self._starts = indices_of(labels[self.columns] > 0)
        self.heads: Indices = self.columns[self._starts]
        self.sizes = np.diff(self._starts, append=len(self.columns))

    @staticmethod
    def labels_for(sizes: Offsets, first: int = 0) -> Vector:
        """Of adjacent cones, numbered from `first`. One of a single entry is left to a bound."""
        labels = np.repeat(-(first + 1.0 + np.arange(len(sizes))) * (sizes > 1), sizes)
        labels[np.cumsum(sizes) - sizes] *= -1
        return labels + 0.0

    def taken(self, columns: Indices) -> "ConeRuns":
        """For a model with these columns only, which include all of the cones'."""
        return ConeRuns(self.labels[columns])

    def padded(self, count: int) -> "ConeRuns":
        return ConeRuns(np.concatenate((self.labels, np.zeros(count))))

    def tail_norms(self, v: Vector) -> Vector:
        return tail_norms(v, self.columns, self._starts)

    def deficits(self, v: Vector, rounding: float = 0.0) -> Vector:
        """For each cone, what its head lacks, beyond that fraction of the tail's norm."""
        return np.maximum((1 - rounding) * self.tail_norms(v) - v[self.heads], 0.0)

    def shrink(self, v: Vector, rounding: float = 0.0) -> None:
        """Takes v into the cones by shortening tails, so that zeros stay zeros."""
        outside = self.deficits(v, rounding) > 0
        heads = np.maximum(v[self.heads], 0.0)
        factors = np.divide(
            heads, self.tail_norms(v), out=1.0 - outside, where=outside & (heads > 0)
        )
        v[self.columns] *= np.repeat(factors, self.sizes)
        v[self.heads] = heads

    def maximize(self, v: Vector) -> None:
        """Gives each column of a cone the largest value that any of them has."""
        maximize_runs(v, self.columns, self._starts)
