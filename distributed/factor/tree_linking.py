"""A linking system that is factored front by front, each by some of the ranks below it."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Offsets, Vector, indices_of
from pipm.distributed.comm.point_to_point import Call
from pipm.distributed.comm.world import World
from pipm.distributed.factor.front import HeldFront
from pipm.distributed.factor.linking import Links
from pipm.distributed.factor.tree import Front, plan_tree
from pipm.kernels.ldl.dense_panels import add_columns, copy_magnitudes, pack_columns
from pipm.kernels.ldl.panels import Panels
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.vectors import add_at, gather


class Update(NamedTuple):
    """A rank's columns of the Schur complement that a front leaves on its border."""

    storage: Vector
    diagonal: Offsets
    magnitudes: Vector


class Message(NamedTuple):
    """The columns of a child's border that go from one rank to another, and their magnitudes."""

    rank: int  # the other one
    place: Indices  # of the child's border in the parent
    columns: Indices
    ends: Offsets

    @property
    def length(self) -> int:
        return int(self.ends[-1]) + len(self.columns)


class Junction:
    """What one rank sends to a front above it, and receives there if it is a holder."""

    def __init__(self, world: World, front: Front) -> None:
        self._p2p, self._rank, self.front = world.p2p, world.rank, front
        self._outgoing: list[Message] = []
        self._incoming: list[Message] = []
        self._target: int | None = None  # takes this rank's terms of a right-hand side
        self._sources: list[tuple[int, Indices, Vector]] = []
        self.child = next((child for child in front.children if self._rank in child.ranks), None)
        unknowns, targets = front.unknowns, _holders_by_column(front)
        for child in front.children if self._rank in front.holders else filter(None, [self.child]):
            place = np.searchsorted(unknowns, child.border).astype(np.int32)
            if len(place):
                self._connect(child, place, targets[place])
        self._packed = [np.empty(message.length) for message in self._outgoing]
        self._arrived = np.empty(max((message.length for message in self._incoming), default=0))

    def _connect(self, child: Front, place: Indices, targets: Indices) -> None:
        rank, holders = self._rank, self.front.holders
        sources = _holders_by_column(child)[len(child.pivots) :]

        def messages(others: Indices, wanted: np.ndarray) -> list[Message]:
            ranks = sorted(np.unique(others[wanted]).tolist(), key=lambda other: other < rank)
            chosen = [indices_of(wanted & (others == other)) for other in ranks]
            ends = [np.cumsum(len(place) - columns, dtype=np.int64) for columns in chosen]
            return list(map(Message, ranks, [place] * len(ranks), chosen, ends))

        self._outgoing += messages(targets, (sources == rank) & (targets != rank))
        self._incoming += messages(sources, targets == rank)
        for source in child.holders:
            target = source if source in holders else min(holders, key=lambda h: abs(h - source))
            self._target = target if source == rank else self._target
            if target == rank:
                self._sources.append((source, place, np.empty(len(place))))

    def assemble(self, update: Update, held: HeldFront | None) -> None:
        for (rank, _, columns, ends), packed in zip(self._outgoing, self._packed, strict=True):
            pack_columns(update.storage, update.diagonal[columns], ends, packed)
            packed[ends[-1] :] = update.magnitudes[columns]
            self._p2p.send(packed, rank)
        if held is None:
            return
        held.storage.fill(0.0)
        held.magnitudes.fill(0.0)
        for message in self._incoming:
            rank, place, columns, ends = message
            if rank == self._rank:
                values, starts = update.storage, update.diagonal[columns]
                magnitudes = update.magnitudes[columns]
            else:
                self._p2p.receive(values := self._arrived[: message.length], rank)
                starts, magnitudes = np.concatenate(([0], ends[:-1])), values[ends[-1] :]
            add_columns(values, starts, columns, place, held.storage, held.diagonal)
            held.magnitudes[place[columns]] += magnitudes

    def upwards(self, below: Vector, held: HeldFront | None) -> Iterator[Call]:
        """`below` is on the border of this rank's child."""
        if self._target not in (None, self._rank):
            yield self._p2p.sending(below, self._target)
        if held is not None:
            yield partial(held.x.fill, 0.0)
            for source, place, terms in self._sources:
                if source != self._rank:
                    yield self._p2p.receiving(terms, source)
                yield partial(add_at, below if source == self._rank else terms, place, held.x)
            yield from held.forward()

    def downwards(self, below: Vector, held: HeldFront | None) -> Iterator[Call]:
        if held is not None:
            yield from held.backward()
            for source, place, values in self._sources:
                yield partial(gather, held.x, place, below if source == self._rank else values)
                if source != self._rank:
                    yield self._p2p.sending(values, source)
        if self._target not in (None, self._rank):
            yield self._p2p.receiving(below, self._target)


class TreeLinkingSystem:
    """The sum of the ranks' Schur complements. It sends messages within subtrees only.

    The figures are predictions, and nothing large is allocated before `factor`. `order` is that of
    `links.touched` in which it takes this rank's term, and `span` the time of a factorization in
    flops of dgemm.
    """

    def __init__(self, world: World, links: Links, deadline: Deadline) -> None:
        self._world, self._deadline = world, deadline
        everyone, precedence = world.allgather(links), np.arange(float(links.size))
        for other in everyone if links.precedence is not None else ():
            precedence[other.touched] = other.precedence
        root, numbers = plan_tree([other.touched for other in everyone], precedence)
        self.order = np.argsort(numbers[links.touched]).astype(np.int32)
        self._signs = np.ones(links.size)
        self._signs[numbers[: links.columns]] = -1.0
        fronts = [front for front in root.descendants() if front.children and front.size]
        self._path = [front for front in fronts if world.rank in front.ranks]
        self.description = (
            f"a tree of {len(fronts)} fronts" if len(fronts) > 1 else "one dense front"
        )
        self.nnz, self.work = sum(f.nnz for f in fronts), sum(f.work for f in fronts)
        self.span = root.span
        # A front's panels, their copy on the way up, and the same copy of the rank's own leaf.
        held = [front for front in self._path if world.rank in front.holders]
        entries = sum((f.size**2 + len(f.border) ** 2) / len(f.holders) for f in held)
        self.memory = int(4 * (entries + len(links.touched) ** 2))
        self._steps: list[tuple[Junction, HeldFront | None]] = []
        self._magnitudes = np.empty(len(links.touched))

    def factor(self, local: Panels) -> int:
        """Returns this rank's repaired pivots."""
        if not self._steps:
            self._steps = [
                (Junction(self._world, front), self._hold(front)) for front in self._path
            ]
        copy_magnitudes(local, self._magnitudes)
        update, repaired = Update(*local.linking_columns(), self._magnitudes), 0
        for junction, held in self._steps:
            junction.assemble(update, held)
            if held is not None:
                repaired += held.eliminate()
                border = slice(len(junction.front.pivots), None)
                update = Update(held.storage, held.diagonal[border], held.magnitudes[border])
        self._world.p2p.flush()
        return repaired

    def solving(self, values: Vector) -> Iterator[Call]:
        """After `factor`: what replaces this rank's terms of a right-hand side by the solution."""
        borders = [values]
        for junction, held in self._steps:
            yield from junction.upwards(borders[-1], held)
            borders.append(borders[-1] if held is None else held.x[len(junction.front.pivots) :])
        yield self._world.p2p.flush
        for (junction, held), below in zip(self._steps[::-1], borders[-2::-1], strict=True):
            yield from junction.downwards(below, held)
        yield self._world.p2p.flush

    def _hold(self, front: Front) -> HeldFront | None:
        if self._world.rank not in front.holders:
            return None
        return HeldFront(self._world, front, self._signs[front.pivots], self._deadline)


def _holders_by_column(front: Front) -> Indices:
    widths = np.diff(front.bounds)
    return np.repeat(np.resize(np.array(front.holders, np.int32), len(widths)), widths)
