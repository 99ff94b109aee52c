"""Allocates a supernodal factor, and divides its work among threads."""

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.errors import NumericalError
from pipm.kernels.assembly import Assembly
from pipm.kernels.deadline import Deadline
from pipm.kernels.graph import Graph
from pipm.kernels.ldl import Factorizer
from pipm.kernels.panels import Panels
from pipm.kernels.supernodes import Supernodes
from pipm.kernels.team import Crew
from pipm.kernels.triangular import Substitution

# A pivot below this share of the terms that were summed to it is rounding error.
PIVOT_TOLERANCE = 1e-16
# It becomes this multiple of their magnitude, so that its component of a solution vanishes.
PIVOT_REPLACEMENT = 1.0

# Waking a thread takes tens of microseconds, so each must get this much to do.
ENTRIES_PER_FACTORING_THREAD = 40_000
ENTRIES_PER_SOLVING_THREAD = 100_000
# Runs of subtrees for each thread: enough to balance the load, few enough for a small top.
# Nearly all of a dense factor's work is at the top, which must not wait long for one subtree.
FACTORING_RUNS, SOLVING_RUNS = 64, 6
TOP_TASK_WORK = 2e5  # flops; smaller panels at the top of the tree are handed out together
PANEL_WORK = 2000  # flops that the visit to a panel is worth

ROW_INDEX_BYTES = 4 + 8  # the index, and at most one update that starts there
PANEL_BYTES = 56
UNKNOWN_BYTES = 64  # pivots, permutations and work vectors


def useful_threads(nnz: int) -> int:
    return max(1, nnz // ENTRIES_PER_FACTORING_THREAD)


def factor_bytes(supernodes: Supernodes, matrix_entries: int) -> int:
    """What a `Supernodal` and its assembly allocate."""
    return (
        8 * supernodes.stored
        + ROW_INDEX_BYTES * supernodes.row_indices
        + PANEL_BYTES * supernodes.panels
        + UNKNOWN_BYTES * supernodes.size
        + 20 * matrix_entries
    )


class Supernodal:
    """The storage of L D L', with the kernels that fill it and solve with it."""

    def __init__(
        self,
        graph: Graph,
        supernodes: Supernodes,
        signs: Vector,
        crew: Crew,
        deadline: Deadline,
    ) -> None:
        """`signs` are those of the pivots, in pivot order."""
        self.panels = panels = Panels(graph, supernodes)
        factoring = crew.team(supernodes.threads)
        solving = crew.team(supernodes.stored // ENTRIES_PER_SOLVING_THREAD)
        tasks = factoring_tasks(panels, factoring.size)
        self.factorizer = Factorizer(panels, signs, tasks, factoring, deadline)
        self.substitution = Substitution(panels, *solving_runs(panels, solving.size), solving)

    def factor(self, assembly: Assembly) -> None:
        if not self.factorizer.run(assembly, PIVOT_TOLERANCE, PIVOT_REPLACEMENT):
            raise NumericalError("the factorization overflowed")


def factoring_tasks(panels: Panels, threads: int) -> Indices:
    """Rows (first, end): the subtrees by falling work, then the top from the bottom up."""
    if threads == 1:
        return np.array([[0, panels.count]], np.int32)
    work = panels.work + PANEL_WORK
    bounds, top = panels.split(work, work.sum() / (FACTORING_RUNS * threads), TOP_TASK_WORK)
    turns = np.argsort(np.where(top, 0, -np.add.reduceat(work, bounds[:-1])), kind="stable")
    return np.column_stack((bounds[turns], bounds[turns + 1]))


def solving_runs(panels: Panels, threads: int) -> tuple[Indices, Indices]:
    """The bounds of runs of panels, and the thread that owns each (-1: the top)."""
    if threads == 1 or not panels.interior_count:
        return np.zeros(1, np.int32), np.zeros(0, np.int32)
    entries = panels.entries()
    bounds, top = panels.split(entries, entries.sum() / (SOLVING_RUNS * threads), np.inf)
    costs = np.add.reduceat(entries, bounds[:-1])
    subtrees = np.flatnonzero(~top)
    subtrees = subtrees[np.argsort(-costs[subtrees], kind="stable")]
    owners = np.full(len(top), -1, np.int32)
    loads = [0.0] * threads
    for run, cost in zip(subtrees.tolist(), costs[subtrees].tolist(), strict=True):
        owners[run] = thread = loads.index(min(loads))
        loads[thread] += cost
    return bounds, owners
