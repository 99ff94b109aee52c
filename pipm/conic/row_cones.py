"""The second-order cones that quadratic rows amount to.

A convex row, with its square completed, is

    slope'x + t <= room,    2 t >= |L'(x - centre)|^2,

and the second is the cone  (t/k + k, t/k - k, sqrt(2) L'(x - centre)) / sqrt(2)  for any k > 0. The
centre is the origin unless another saves digits. Where the bounds leave t no room above 0, the row
has no multiplier, and states that cone with  room - slope'x  for t. Other rows may state cones too.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Offsets, Vector, indices_of
from pipm.cones import ROOT_HALF
from pipm.conic.forms import (
    Completion,
    Entries,
    Forms,
    completed,
    factored,
    forms_of,
    joined,
    repaired,
    tail_entries,
    taken,
)
from pipm.conic.ranges import greatest, implied_bounds
from pipm.conic.stated import double_cones, head_signs
from pipm.errors import InputError
from pipm.inputs.quadratic_rows import QuadraticRows
from pipm.kernels.runtime.deadline import Deadline
from pipm.model import Model
from pipm.runtime.deferred import sp

TWO_CONES = (
    "it has the form |v|^2 <= t^2, but no bound or row keeps t to one sign. For x'x <= uv, both u"
    " and v must be nonnegative"
)
NO_CONE = (
    "it is bounded {} semidefinite, to within the rounding of its entries, unless it states a cone"
    " such as |v|^2 <= t^2 or |v|^2 <= uv"
)


class RowCones(NamedTuple):
    """Gx + h in cones: first those that rows state, then those of the convex rows, each of which
    has a column t after the columns of x."""

    G: sp.csr_array
    h: Vector
    sizes: Offsets
    stating: Indices  # the rows
    convex: Indices
    forms: Forms
    square: Completion  # as the convex rows use it
    doubt: str | None  # a warning


def row_cones(
    model: Model, Q: QuadraticRows, row_name: Callable[[int], str], deadline: Deadline
) -> RowCones:
    """Raises `InputError` for a row that is neither convex nor a cone."""

    def refusal(i: int | np.integer, cause: str) -> InputError:
        return InputError(f"the quadratic row {row_name(int(i))!r} is not convex: {cause}")

    if (ranged := (np.isfinite(model.row_upper) & np.isfinite(model.row_lower))[Q.rows]).any():
        raise refusal(Q.rows[ranged.argmax()], "it is bounded on both sides")
    found, doubt = Analysis(model, Q, forms_of(model, Q), deadline), None
    if found.failed.any():
        flawed = found.factor.flawed & found.failed[found.forms.owners]
        forms, shifts = repaired(found.forms, flawed, deadline)
        if shifts.any():
            found, name = Analysis(model, Q, forms, deadline), forms.owners[shifts.argmax()]
            more = int(forms.rows_with(shifts != 0).sum()) - 1
            doubt = (
                f"the quadratic row {row_name(int(name))!r}{f' (like {more:,} more)' * (more > 0)}"
                " is convex only to within the rounding of its entries; it is solved with up to"
                f" {shifts.max():.0e} more curvature on its diagonal, which only tightens it"
            )
    if found.failed.any():
        i = found.failed.argmax()
        above = found.forms.signs[i] > 0
        side = "above, so its Q must be positive" if above else "below, so its Q must be negative"
        raise refusal(i, TWO_CONES if i in found.stated.rows else NO_CONE.format(side))
    return found.cones(doubt)


class Analysis:
    """Sorts the rows into convex ones, those that state a cone, and those that have `failed`."""

    def __init__(self, model: Model, Q: QuadraticRows, forms: Forms, deadline: Deadline) -> None:
        self.forms, self.width, self.bounds = forms, model.A.columns, implied_bounds(model, Q.rows)
        self.factor = factor = factored(forms.B, deadline)
        self.square = square = completed(forms, factor)
        self.failed = forms.rows_with(factor.flawed)
        self.convex = (forms.signs != 0) & ~self.failed
        self.stated = Entries(np.empty(0, np.int32), sp.csr_array((0, self.width)), np.empty(0))
        if not self.failed.any():
            return
        cones, pairs = double_cones(forms, factor, square, self.failed, self.width, deadline)
        tails = tail_entries(forms, factor, square.centre, self.width)
        cones = joined(cones, taken(tails, indices_of(np.isin(tails.rows, cones.rows))))
        cones = taken(cones, np.argsort(cones.rows, kind="stable"))
        linear = np.ones(model.A.rows, bool)
        linear[Q.rows] = False
        rows, first = np.unique(cones.rows, return_index=True)
        signs, turns = head_signs(cones, model, linear, self.bounds), np.ones(len(cones.h))
        self.failed[rows], turns[first] = signs == 0, signs
        # Either sign would do, but stored multipliers have this one.
        turns[first[np.isin(rows, pairs)] + 1] = signs[np.isin(rows, pairs)]
        self.stated = Entries(cones.rows, sp.diags_array(turns) @ cones.G, turns * cones.h)

    def cones(self, doubt: str | None) -> RowCones:
        forms, (centre, slope, room, rounding) = self.forms, self.square
        rests = -forms.as_rows(slope, self.width)
        most = greatest(rests, room, self.bounds)
        closed = self.convex & (np.abs(most) <= rounding)
        centred = closed | self.convex & (np.abs(room) < -forms.limits / 2)
        used = Completion(
            np.where(centred[forms.owners], centre, 0.0),
            np.where(centred[forms.owners], slope, forms.a),
            np.where(closed, room - most, np.where(centred, room, forms.limits)),
            rounding,
        )
        convex, shut = indices_of(self.convex & ~closed), indices_of(closed)
        width, tails = (
            self.width + len(convex),
            tail_entries(forms, self.factor, used.centre, self.width),
        )
        k = np.sqrt(
            np.abs(used.room[convex])
        )  # t is often near the room: its entries are then alike
        stated, tails, rests = (
            self.stated,
            taken(tails, indices_of(self.convex[tails.rows])),
            rests[shut],
        )
        for G in (stated.G, tails.G, rests):
            G.resize(G.shape[0], width)
        t = Entries(convex, sp.eye_array(len(convex), width, k=self.width), np.zeros(len(convex)))
        entries = joined(
            stated,
            *_rotated(Entries(shut, rests, used.room[shut]), np.ones(len(shut))),
            *_rotated(t, np.where(k > 0, k, 1.0)),
            tails,
        )
        stating, place = np.union1d(stated.rows, shut), np.zeros(len(room), np.int64)
        place[np.concatenate((stating, convex))] = np.arange(len(stating) + len(convex))
        _, G, h = taken(entries, np.argsort(place[entries.rows], kind="stable"))
        return RowCones(G, h, np.bincount(place[entries.rows]), stating, convex, forms, used, doubt)


def _rotated(t: Entries, k: Vector) -> tuple[Entries, Entries]:
    """(t/k + k, t/k - k) / sqrt(2)"""
    G, h = sp.csr_array(sp.diags_array(ROOT_HALF / k) @ t.G), ROOT_HALF * t.h / k
    return Entries(t.rows, G, h + ROOT_HALF * k), Entries(t.rows, G, h - ROOT_HALF * k)
