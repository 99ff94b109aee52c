"""The engine of a model in slices: every rank runs the whole driver, on its own slice."""

from contextlib import AbstractContextManager, nullcontext
from typing import cast

import numpy as np

from pipm.distributed.backend import DistributedBackend
from pipm.distributed.comm.halo import RankHalo
from pipm.distributed.factor.linking import find_links
from pipm.distributed.factor.schur import Effort, SchurFactor, linking_system
from pipm.distributed.from_slices.matrix import SlicedMatrix
from pipm.distributed.from_slices.repartition import better_partition
from pipm.distributed.linalg.shard import Shard
from pipm.distributed.petsc_method import ALL_METHODS
from pipm.driver.engine import Engine
from pipm.ipm.task import Caller, LocalPart, Task
from pipm.kernels.runtime.team import Crew
from pipm.kernels.runtime.timer import Timer
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import SaddleFactor
from pipm.model import Start
from pipm.transform.standard_form import StandardForm


class SlicedEngine(Engine):
    methods = ALL_METHODS
    keeps_slices = False  # as a user's preconditioner needs

    def analyse_hessian(self, Q: SparseMatrix) -> SaddleFactor:
        """Never by MUMPS, which does not report pivots of the wrong sign."""
        sliced = cast(SlicedMatrix, Q)
        columns, world = sliced.halos[1], sliced.halos[1].world
        no_rows = RankHalo(world, world.starts(0), np.empty(0, np.int32))
        shard = Shard(SparseMatrix.zeros(0, columns.size), sliced.block, no_rows, columns)
        with world:
            participants = find_links(shard, np.ones(columns.own, bool), True)
            effort = Effort(Crew(1), self.deadline, uses=1)
            system = linking_system(shard, participants.links, effort)
            return SchurFactor(shard, participants, system, effort)

    def deploy(
        self, task: Task, form: StandardForm, start: Start, caller: Caller, timer: Timer
    ) -> AbstractContextManager[LocalPart]:
        shard, vectors, gather = shard_of(form.A, form.Q), form.vectors, lambda point: point
        timer.enter("partition")
        if not self.keeps_slices and (
            moved := better_partition(shard, caller, self.deadline, vectors.cone_labels)
        ):
            caller.note("The slices are divided anew, since they share too many unknowns")
            shard, vectors, start = (
                moved.shard,
                vectors.moved(*moved.forth),
                start and start.moved(*moved.forth),
            )
            caller, gather = moved, moved.back
        caller.note(shard.describe())
        backend = DistributedBackend(shard, task.threads, self.deadline)
        return nullcontext(LocalPart(vectors, backend, start, caller, gather))


def shard_of(A: SparseMatrix, Q: SparseMatrix) -> Shard:
    sliced_A, sliced_Q = cast(tuple[SlicedMatrix, SlicedMatrix], (A, Q))
    return Shard(sliced_A.block, sliced_Q.block, *sliced_A.halos)
