"""The root's whole standard form, cut into the ranks' pieces."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Mask
from pipm.distributed.comm.halo import check_index_width
from pipm.distributed.comm.world import World
from pipm.distributed.linalg.layout import Layout
from pipm.distributed.linalg.partition import partition
from pipm.distributed.linalg.shard import Columns
from pipm.kernels.runtime.deadline import Deadline
from pipm.model import FormVectors, Solution
from pipm.runtime.timer import Timer
from pipm.transform.standard_form import StandardForm


class Piece(NamedTuple):
    A: Columns
    Q: Columns
    linking: Mask
    vectors: FormVectors
    start: Solution | None


def send_pieces(
    world: World, form: StandardForm, start: Solution | None, deadline: Deadline, timer: Timer
) -> tuple[Piece, Layout]:
    """On the root; the form loses its matrices."""
    A, Q = form.A, form.Q
    del form.A, form.Q
    check_index_width(A.rows, A.columns)
    if world.size == 1:
        whole = Piece(Columns.of(A), Columns.of(Q), np.zeros(A.columns, bool), form.vectors, start)
        return whole, Layout(world)
    timer.enter("partition")
    split = partition(A, Q, world.size, deadline)
    timer.enter("scatter")
    layout = Layout(world, split)

    def piece(rank: int) -> Piece:
        columns, rows = layout.columns.parts[rank], layout.rows.parts[rank]
        return Piece(
            *layout.matrices(A, Q, rank),
            _slices(form.vectors, columns, rows),
            start and Solution(start.x[columns], start.y[rows], start.z[columns]),
        )

    for rank in range(1, world.size):
        world.deliver(piece(rank), rank)
    return piece(0), layout


def receive_piece(world: World) -> tuple[Piece, Layout]:
    pieces = [world.deliver(None, rank) for rank in range(1, world.size)]
    return pieces[world.rank - 1], Layout(world)


def _slices(whole: FormVectors, columns: Indices, rows: Indices) -> FormVectors:
    return replace(
        whole,
        c=whole.c.take(columns),
        lower=whole.lower.take(columns),
        upper=whole.upper.take(columns),
        column_scale=whole.column_scale.take(columns),
        b=whole.b.take(rows),
        row_scale=whole.row_scale.take(rows),
    )
