"""Q as a diagonal plus a Nyström term. Neither changes with h, so they serve every iteration."""

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.kkt.two_block.blocks import Effort
from pipm.matrix_free.low_rank import Nystrom, capacity
from pipm.operators.implicit import ImplicitMatrix
from pipm.operators.tuning import OPERATORS


class HessianModel:
    """Q is near diag(diagonal) + term' term."""

    def __init__(self, Q: ImplicitMatrix, diagonal: Vector, deadline: Deadline) -> None:
        self.diagonal, self.term = np.abs(diagonal), np.empty((0, Q.rows))
        self._roots, self._deadline = np.sqrt(self.diagonal), deadline
        scale = np.divide(1.0, self._roots, out=np.zeros(Q.rows), where=self._roots > 0)
        self._unit = Q.scaled(scale, scale)
        self._nystrom: Nystrom | None = None
        self._credit = OPERATORS.probes

    def improve(self, effort: Effort, memory_limit: float | None) -> None:
        """`diagonal` stays the same array."""
        self._credit += effort.latest
        if not (effort.latest and self._roots.any()):
            return
        size = len(self._roots)
        self._nystrom = self._nystrom or Nystrom(self._unit.forward, size, self._deadline)
        if self._nystrom.grow(self._credit, effort.latest, capacity(size, memory_limit)):
            self.diagonal[:] = self._nystrom.diagonal() * self._roots**2
            self.term = self._nystrom.term * self._roots
