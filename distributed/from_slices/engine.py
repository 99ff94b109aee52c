"""The engine of a model in slices: every rank runs the whole driver, on its own slice."""

from contextlib import AbstractContextManager, nullcontext
from typing import cast

import numpy as np

from pipm.distributed.backend import DistributedBackend
from pipm.distributed.comm.halo import PetscHalo
from pipm.distributed.factor.schur import Effort, SchurFactor, find_links
from pipm.distributed.from_slices.matrix import SlicedMatrix
from pipm.distributed.linalg.shard import Shard
from pipm.driver.engine import Engine
from pipm.ipm.loop import LocalPart, Task
from pipm.ipm.termination import Caller
from pipm.kernels.runtime.team import Crew
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import SaddleFactor
from pipm.model import Solution
from pipm.runtime.timer import Timer
from pipm.transform.standard_form import StandardForm


class SlicedEngine(Engine):
    def analyse_hessian(self, Q: SparseMatrix) -> SaddleFactor:
        """Never by MUMPS, which does not report pivots of the wrong sign."""
        sliced = cast(SlicedMatrix, Q)
        columns, world = sliced.halos[1], sliced.halos[1].world
        no_rows = PetscHalo(world, world.starts(0), np.empty(0, np.int32))
        shard = Shard(SparseMatrix.zeros(0, columns.size), sliced.block, no_rows, columns)
        with world:
            links = find_links(shard, np.ones(columns.own, bool), True)
            return SchurFactor(shard, links, Effort(Crew(1), self.deadline, uses=1))

    def deploy(
        self, task: Task, form: StandardForm, start: Solution | None, caller: Caller, timer: Timer
    ) -> AbstractContextManager[LocalPart]:
        shard = shard_of(form.A, form.Q)
        caller.note(shard.describe())
        backend = DistributedBackend(shard, task.threads, self.deadline)
        return nullcontext(LocalPart(form.vectors, backend, start, caller))


def shard_of(A: SparseMatrix, Q: SparseMatrix) -> Shard:
    sliced_A, sliced_Q = cast(tuple[SlicedMatrix, SlicedMatrix], (A, Q))
    return Shard(sliced_A.block, sliced_Q.block, *sliced_A.halos)
