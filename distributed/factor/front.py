"""One rank's panels of a front, which its holders factor as L D L' and solve with together."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from pipm.arrays import Vector
from pipm.distributed.comm.point_to_point import Call
from pipm.distributed.comm.world import World
from pipm.distributed.factor.tree import Front
from pipm.errors import NumericalError
from pipm.kernels.ldl.dense_panels import factor_panel, solve_triangle, subtract_rows, update_panel
from pipm.kernels.runtime.deadline import Deadline
from pipm.linalg.factor.tuning import FACTOR


class HeldFront:
    """Panel k is with holder k modulo their number, and has its columns from the diagonal down.

    Whoever holds the next panel deals with it first, so that the others wait for it less.
    """

    def __init__(self, world: World, front: Front, signs: Vector, deadline: Deadline) -> None:
        self._p2p, self._holders, self._deadline = world.p2p, front.holders, deadline
        self._turn, self._signs, size = front.holders.index(world.rank), signs, front.size
        self._blocks = [slice(*ends) for ends in pairwise(front.bounds)]
        self._pivot_panels = front.bounds.index(len(front.pivots))
        self.magnitudes, self.x = np.empty((2, size))
        self.diagonal = np.full(size, -1, np.int64)  # where each own column begins in `storage`
        own = range(self._turn, len(self._blocks), len(self._holders))
        self.storage = np.empty(sum(self._entries(k) for k in own))
        self._panels, begin = {}, 0
        for k in own:
            self._panels[k] = panel = self._shaped(self.storage[begin:], k)
            self.diagonal[self._blocks[k]] = begin + (len(panel) + 1) * np.arange(panel.shape[1])
            begin += panel.size
        width = int(np.diff(front.bounds).max())
        self._scratch, self._term = np.empty(width * width), np.empty(width)
        self._buffers = np.empty((2, size * width * (len(self._holders) > 1)))

    def _entries(self, k: int) -> int:
        block = self._blocks[k]
        return (len(self.x) - block.start) * (block.stop - block.start)

    def _shaped(self, values: Vector, k: int) -> Vector:
        height = len(self.x) - self._blocks[k].start
        return values[: self._entries(k)].reshape((height, -1), order="F")

    def _holder(self, k: int) -> int:
        return self._holders[k % len(self._holders)]

    def eliminate(self) -> int:
        """Factored panels go round the ring of the holders. Returns the repaired pivots."""
        p2p, following = self._p2p, self._holder(self._turn + 1)
        forwarded: list[list] = [[], []]
        repaired = self._factor_panel(0) if 0 in self._panels and self._pivot_panels else 0
        for k in range(self._pivot_panels):
            self._deadline.check()
            if (source := self._panels.get(k)) is None:
                p2p.wait(forwarded[k % 2])
                source = self._shaped(self._buffers[k % 2], k)
                p2p.receive(source, self._holder(self._turn - 1))
                if following != self._holder(k):
                    forwarded[k % 2] = [p2p.send(source, following)]
            for later, target in self._panels.items():
                if later > k:
                    update_panel(
                        source, target, self.magnitudes[self._blocks[later]], self._scratch
                    )
                    if later == k + 1 < self._pivot_panels:
                        repaired += self._factor_panel(later)
                    p2p.progress()
        return repaired

    def _factor_panel(self, k: int) -> int:
        block, panel = self._blocks[k], self._panels[k]
        rule = FACTOR.pivot_tolerance, FACTOR.pivot_replacement
        repaired, finite = factor_panel(
            panel, self._signs[block], self.magnitudes[block], *rule, self._scratch
        )
        if not finite:
            raise NumericalError("the factorization of the linking system overflowed")
        if len(self._holders) > 1:
            self._p2p.send(panel, self._holder(k + 1))
        return repaired

    def forward(self) -> Iterator[Call]:
        """The holders' x add up to the right-hand side; afterwards, on the border, to what is
        left of it. Each gets the others' terms for its panel as soon as they are complete."""
        p2p, x, blocks, count = self._p2p, self.x, self._blocks, len(self._holders)
        for k in range(min(self._turn, self._pivot_panels)):
            yield p2p.sending(x[blocks[k]], self._holder(k))
        for k in range(self._turn, self._pivot_panels, count):
            panel, own = self._panels[k], x[blocks[k]]
            for earlier in range(k - count + 1, k):
                yield p2p.receiving(term := self._term[: len(own)], self._holder(earlier))
                yield partial(np.add, own, term, own)
            yield partial(solve_triangle, panel, own, False)
            done = blocks[k].stop
            for later in range(k + 1, min(k + count, self._pivot_panels)):
                yield self._subtracting(k, done, blocks[later].stop, False)
                yield p2p.sending(x[blocks[later]], self._holder(later))
                done = blocks[later].stop
            yield self._subtracting(k, done, len(x), False)
            yield partial(np.divide, own, panel.diagonal(), own)

    def backward(self) -> Iterator[Call]:
        """From the solution on the border, to the whole solution on every holder."""
        p2p, x, blocks, count = self._p2p, self.x, self._blocks, len(self._holders)
        done = len(x)  # the rows from here on have been applied to this rank's next panel
        for k in reversed(range(self._pivot_panels)):
            own = k - (k - self._turn) % count
            if own >= 0:
                yield self._subtracting(own, blocks[k].stop, done, True)
                done = blocks[k].stop
            if own == k:
                yield partial(solve_triangle, self._panels[k], x[blocks[k]], True)
                for earlier in range(k - 1, k - count, -1):
                    yield p2p.sending(x[blocks[k]], self._holder(earlier))
                done = len(x)
            else:
                yield p2p.receiving(x[blocks[k]], self._holder(k))

    def _subtracting(self, k: int, begin: int, end: int, transposed: bool) -> Call:
        """The terms of those rows of the front in panel k."""
        first = self._blocks[k].start
        rows = begin - first, end - first
        return partial(subtract_rows, self._panels[k], *rows, self.x[first:], transposed)
