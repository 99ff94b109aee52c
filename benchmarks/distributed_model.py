"""A multi-period energy model of any size, built rank by rank, whose optimum is known.

Generators and batteries meet the demand of each hour within the limits of lines, ramps and a daily
emission budget. Ramps and batteries link each hour to the one before, and the generators'
capacities are variables that appear in every hour.

The optimal point is drawn first, and bounds and costs are then chosen to make it optimal. Each
number is a function of its place in the whole model, so the model is the same on any number of
ranks.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

HOURS, GENERATORS, BATTERIES, LINES = 24, 20, 5, 10
OUTPUT, CHARGE, DISCHARGE, STORED, HOUR_COLUMNS = np.cumsum([0, GENERATORS, *[BATTERIES] * 3])
BALANCE, STORAGE, CAPACITY, RAMP, FLOW, HOUR_ROWS = np.cumsum(
    [0, 1, BATTERIES, GENERATORS, GENERATORS, LINES]
)
DAY_COLUMNS, DAY_ROWS = HOURS * HOUR_COLUMNS, HOURS * HOUR_ROWS + 1  # the budget comes last
DAY_NONZEROS = HOURS * ((1 + LINES) * STORED + 4 * BATTERIES + 5 * GENERATORS)
EFFICIENCY = 0.92
ACTIVE_FRACTION, AT_ZERO_FRACTION = 0.2, 0.25  # of the inequalities, and of the variables


class Slice(NamedTuple):
    """`arguments` are those of `solve_slices`; x is this rank's part of an optimal point."""

    arguments: dict[str, Any]
    x: np.ndarray
    objective: float


def draw(stream: int, places: np.ndarray, low: float = 0.0, high: float = 1.0) -> np.ndarray:
    """Uniform numbers that depend only on the stream and the place (Steele's SplitMix)."""
    bits = (places.astype(np.uint64) * np.uint64(16) + np.uint64(stream + 1)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return low + (high - low) * (bits >> np.uint64(11)) / 2.0**53


def optimal_x(columns: np.ndarray) -> np.ndarray:
    return draw(0, columns, 0.2, 1.0) * (draw(1, columns) > AT_ZERO_FRACTION)


def is_equation(rows: np.ndarray) -> np.ndarray:
    within_day = rows % DAY_ROWS
    return (within_day % HOUR_ROWS < CAPACITY) & (within_day < DAY_ROWS - 1)


def optimal_y(rows: np.ndarray) -> np.ndarray:
    """An active inequality is at its upper bound."""
    return -draw(2, rows, 0.2, 1.0) * (is_equation(rows) | (draw(3, rows) < ACTIVE_FRACTION))


def day_rows(day: int, days: int) -> sp.csr_array:
    """One day's rows by all columns: the capacities, then those of each hour."""
    hour = np.arange(HOURS)[:, None]
    row, time = hour * HOUR_ROWS, day * HOURS + hour
    now, before = (GENERATORS + t % (days * HOURS) * HOUR_COLUMNS for t in (time, time - 1))
    g, b, injections = np.arange(GENERATORS), np.arange(BATTERIES), np.arange(STORED)
    sign = np.where((injections >= CHARGE) & (injections < DISCHARGE), -1.0, 1.0)
    line, injection = np.divmod(np.arange(LINES * STORED), STORED)
    sensitivity = draw(4, line * STORED + injection, 0.1, 1.0) * (-1.0) ** (line * injection // 3)
    terms = [
        (row + BALANCE, now + injections, sign),
        (row + STORAGE + b, now + STORED + b, 1.0),
        (row + STORAGE + b, before + STORED + b, -1.0),
        (row + STORAGE + b, now + CHARGE + b, -EFFICIENCY),
        (row + STORAGE + b, now + DISCHARGE + b, 1 / EFFICIENCY),
        (row + CAPACITY + g, now + OUTPUT + g, 1.0),
        (row + CAPACITY + g, g, -draw(5, time * GENERATORS + g, 0.3, 1.0)),
        (row + RAMP + g, now + OUTPUT + g, 1.0),
        (row + RAMP + g, before + OUTPUT + g, -1.0),
        (row + FLOW + line, now + injection, sensitivity * sign[injection]),
        (DAY_ROWS - 1, now + OUTPUT + g, draw(6, g, 0.1, 1.0)),
    ]
    i, j, values = (
        np.concatenate([array.ravel() for array in field])
        for field in zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
    )
    columns = GENERATORS + days * DAY_COLUMNS
    places = np.array((i, j), np.int32 if columns < 2**31 else np.int64)
    return sp.csr_array((values, places), shape=(DAY_ROWS, columns))


def build(nonzeros: float, comm: Any) -> Slice:
    """This rank's whole days of a model with about that many nonzeros. Collective."""
    days = max(1, round(nonzeros / DAY_NONZEROS))
    first, end = (days * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    own = GENERATORS + np.arange(first * DAY_COLUMNS, end * DAY_COLUMNS)
    blocks = [sp.csr_array((0, GENERATORS + days * DAY_COLUMNS))]
    activity, on_own, on_capacities = [np.empty(0)], [np.empty(0)], np.zeros(GENERATORS)
    for day in range(first, end):
        blocks.append(A := day_rows(day, days))
        activity.append(np.add.reduceat(A.data * optimal_x(A.indices), A.indptr[:-1]))
        on_capacities += priced(A, day, 0, GENERATORS)
        start, following = GENERATORS + day * DAY_COLUMNS, (day + 1) % days
        on_own.append(priced(A, day, start, DAY_COLUMNS))
        if following != day:
            on_own[-1] += priced(day_rows(following, days), following, start, DAY_COLUMNS)
    on_capacities = comm.allreduce(on_capacities)
    if comm.rank == 0:
        own, on_own[0] = np.concatenate((np.arange(GENERATORS), own)), on_capacities
    x, rows = optimal_x(own), np.arange(first * DAY_ROWS, end * DAY_ROWS)
    c = np.concatenate(on_own) + np.where(x == 0, draw(7, own, 0.2, 1.0), 0.0)
    Ax, kind = np.concatenate(activity), rows % DAY_ROWS % HOUR_ROWS
    room = draw(8, rows, 0.2, 1.0)
    arguments = {
        "c": c,
        "A": sp.vstack(blocks, format="csr"),
        "row_lower": np.where(is_equation(rows), Ax, np.where(kind >= RAMP, Ax - room, -np.inf)),
        "row_upper": Ax + room * (optimal_y(rows) == 0),
    }
    return Slice(arguments, x, comm.allreduce(float(c @ x)))


def priced(A: sp.csr_array, day: int, start: int, count: int) -> np.ndarray:
    """One day's terms of A'y, for `count` columns from `start`."""
    y = np.repeat(optimal_y(day * DAY_ROWS + np.arange(DAY_ROWS)), np.diff(A.indptr))
    inside = (A.indices >= start) & (A.indices < start + count)
    return np.bincount(A.indices[inside] - start, (A.data * y)[inside], count)
