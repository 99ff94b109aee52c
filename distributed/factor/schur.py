"""The saddle matrix, factored by domain decomposition.

With I the unknowns that only rank r touches and L those that link ranks, rank r factors its
K_II and contributes to the linking system

    S = sum over the ranks of (K_LL - K_LI K_II^-1 K_IL).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.distributed.comm.point_to_point import Call
from pipm.distributed.factor.linking import Links, Participants
from pipm.distributed.factor.tree_linking import TreeLinkingSystem
from pipm.distributed.linalg.shard import Shard
from pipm.distributed.tuning import LINKING
from pipm.errors import TooCostly
from pipm.kernels.krylov.maps import replay
from pipm.kernels.ldl.condensation import Condensation
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import Probe
from pipm.linalg.factor.analysis import Analysis, find_analysis
from pipm.linalg.factor.formulations import Border
from pipm.linalg.factor.saddle import DirectSaddleFactor
from pipm.linalg.factor.varying import numbered
from pipm.linalg.structure import Structure


class Effort(NamedTuple):
    """The arguments that bound and guide an analysis."""

    pool: ThreadPool
    deadline: Deadline
    uses: float
    max_work: float = math.inf
    probe: Probe = None
    structure: Structure | None = None  # of this rank's shard


class ReplayedFactor(ABC):
    """The messages of a solve do not depend on its numbers, so its calls can be listed once."""

    @abstractmethod
    def solving(self, f: Vector | None, g: Vector, dx: Vector | None, dy: Vector) -> list[Call]:
        """After `factor`. Without f and dx, they solve the normal equations."""

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector) -> None:
        replay(self.solving(f, g, dx, dy))

    def solve_normal(self, g: Vector, dy: Vector) -> None:
        replay(self.solving(None, g, None, dy))


class SchurFactor(ReplayedFactor):
    """The `SaddleFactor` protocol across ranks. `memory` is that of the rank that needs most."""

    def __init__(
        self,
        shard: Shard,
        participants: Participants,
        system: TreeLinkingSystem | None,
        effort: Effort,
        analyse: Callable[[SparseMatrix, Indices], Analysis] | None = None,
        varies: bool = False,
    ) -> None:
        """`analyse` takes A and the linking unknowns; by default each rank seeks its own ordering.

        If A `varies`, each factorization reads its values anew.
        """
        values = shard.A.data if varies else None
        shard = shard._replace(A=numbered(shard.A)) if varies else shard
        self._world = world = shard.rows.world
        self._shard, self._system, (Q, _, unknowns, links) = shard, system, participants
        unknowns = unknowns[system.order] if system else unknowns
        analysis = (
            analyse(shard.A, unknowns)
            if analyse
            else _search(shard, participants, unknowns, effort)
        )
        border = Border(unknowns, shard.columns.own, shard.rows.own)
        structure = None if varies else effort.structure
        local = DirectSaddleFactor(
            shard.A, Q, analysis, effort.pool, effort.deadline, border, structure
        )
        local.values = values
        self._local = local
        self._condensation: Condensation | None = None
        self._h, self._delta = np.zeros(shard.columns.size), np.ones(shard.rows.size)
        # The owner adds the diagonal of a linking row. The other ghosts are empty rows here.
        self._delta[unknowns[unknowns >= shard.A.columns] - shard.A.columns] = 0.0
        interior = local.nnz - len(unknowns) * (len(unknowns) + 1) // 2
        memory = local.memory + (system.memory if system else 0)
        world.reduce(totals := np.array([interior, local.work, memory, local.work]), 2)
        self.nnz, self.work, self.memory = int(totals[0]), totals.item(1), int(totals[2])
        self.load = world.size * (totals.item(3) + (system.span if system else 0.0))
        self.description = world.broadcast(local.description)
        if world.size > 1:
            self.description += f" on each of {world.size} ranks"
        if system:
            self.nnz += system.nnz
            self.work += system.work
            self.description += (
                f", Schur complement on {links.size - links.columns:,} linking rows and"
                f" {links.columns:,} columns as {system.description}"
            )
        self.repaired_pivots = 0

    def set_values(self, shard: Shard) -> None:
        """Those of another shard with the same pattern, for a factor of the whole matrix."""
        A, local = shard.A, self._local
        if local.values is not None:
            A, local.values = numbered(A), A.data
        local.set_values(A, shard.Q if shard.Q.nnz else None)
        self._shard = shard._replace(A=A)

    def factor(self, h: Vector, delta: float | Vector) -> None:
        local = self._local
        self._h[: len(h)] = h
        self._delta[: self._shard.rows.own] = delta
        try:
            local.factor(self._h, self._delta)
            panels, condensation = local.parts()
            repaired = local.repaired_pivots + (self._system.factor(panels) if self._system else 0)
            if condensation is not self._condensation:
                self._condensation, linking = condensation, condensation.values[panels.interior :]
                self._linking_solve = list(self._system.solving(linking)) if self._system else []
        except BaseException as error:
            self._world.share(error)
            raise
        self.repaired_pivots = int(self._world.sum(repaired))

    def solving(self, f: Vector | None, g: Vector, dx: Vector | None, dy: Vector) -> list[Call]:
        assert self._condensation is not None
        forward, backward = self._condensation.forward, self._condensation.backward
        return [partial(forward, f, g), *self._linking_solve, partial(backward, f, dx, dy)]


def linking_system(shard: Shard, links: Links, effort: Effort) -> TreeLinkingSystem | None:
    return TreeLinkingSystem(shard.rows.world, links, effort.deadline) if links.size else None


def _search(shard: Shard, participants: Participants, linking: Indices, effort: Effort) -> Analysis:
    pool, deadline, uses, max_work, probe, structure = effort
    part = min(LINKING.uneven_work / shard.rows.world.size, 1.0)
    try:
        Q, columns = participants[:2]
        return find_analysis(
            shard.A,
            Q,
            columns,
            pool,
            deadline,
            linking,
            uses,
            part * max_work,
            probe,
            None,
            structure,
        )
    except TooCostly as error:
        error.work /= part
        raise
