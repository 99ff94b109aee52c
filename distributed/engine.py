"""The engine of a model in slices: every rank runs the whole driver, on its own slice.

The user's model stays in the user's slices, where it is checked and its checkpoints are made. What
moves to the ranks of the placement is the presolved model, or else the standard form.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import cast

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.distributed.backend import DistributedBackend
from pipm.distributed.comm.halo import RankHalo
from pipm.distributed.factor.linking import find_links
from pipm.distributed.factor.schur import Effort, SchurFactor, linking_system
from pipm.distributed.linalg.shard import Shard
from pipm.distributed.linalg.sliced_matrix import SlicedMatrix, shard_of
from pipm.distributed.petsc_method import ALL_METHODS
from pipm.distributed.transform.layout import barrier_weights, structures
from pipm.distributed.transform.move import MovedCaller, moved
from pipm.distributed.transform.placement import Placement
from pipm.distributed.transform.presolve import SlicedPresolved
from pipm.driver.engine import Engine
from pipm.ipm.task import Caller, LocalPart, Task
from pipm.kernels.runtime.pages import return_freed_memory
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.runtime.timer import Timer
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import SaddleFactor
from pipm.model import Model, Start, Transfer
from pipm.runtime.progress import Progress
from pipm.transform.presolve import Presolved
from pipm.transform.standard_form import StandardForm


class PlacedForm(StandardForm):
    placement: Placement | None = None
    remake: Callable[[], Model] | None = None  # presolves again, for the model of this form

    def _can_recover(self, model: Model) -> bool:
        return self.remake is not None

    def _recovered_model(self) -> Model:
        assert self.remake is not None
        return self.remake()


class SlicedEngine(Engine):
    methods = ALL_METHODS
    placement: Placement | None = None  # of the user's model; None leaves it where it is
    known_blocks: Indices | None = None  # of the next model to be placed, as in `ProblemSlice`
    megabytes = 0.0  # that a rank may use
    may_gather = False  # whether rank 0 has room to order the whole matrix, where that pays
    _presolved: SlicedPresolved | None = None  # until its form is made

    def presolve(self, model: Model, progress: Progress | None = None) -> Presolved | None:
        assert self.placement is not None
        with model.ranks:
            self._presolved = SlicedPresolved(model, self.placement, self.deadline)
        return self._presolved

    def standard_form(self, model: Model, user_offset: float, threads: int) -> StandardForm:
        """An auxiliary problem is the user's with more rows or columns, and so placed like it."""
        presolved, self._presolved = self._presolved, None
        form, placement = PlacedForm(model, user_offset, None, self.deadline), self.placement
        if presolved and presolved.model is model:
            form.remake, placement = presolved.remake, presolved.placement
        if placement is not None:
            placement = placement.padded(shard_of(model.A, model.Q)).taken(form.moving)
            form.placement = placement.padded(shard_of(form.A, form.Q))
        return form

    def analyse_hessian(self, Q: SparseMatrix) -> SaddleFactor:
        sliced = cast(SlicedMatrix, Q)
        columns, world = sliced.halos[1], sliced.halos[1].world
        no_rows = RankHalo(world, world.starts(0), np.empty(0, np.int32))
        shard = Shard(SparseMatrix.zeros(0, columns.size), sliced.block, no_rows, columns)
        with world:
            move = None
            if self.placement is not None:
                rows = self.placement.rows.taken(np.empty(0, np.int32))
                shard, move = moved(shard, self.placement._replace(rows=rows))
            participants = find_links(shard, np.ones(shard.columns.own, bool), True)
            effort = Effort(ThreadPool(1), self.deadline, uses=1)
            system = linking_system(shard, participants.links, effort)
            factor = MovedHessianFactor(shard, participants, system, effort)
        if move is not None:
            factor.forth = move.columns.forth
        return factor

    def deploy(
        self, task: Task, form: StandardForm, start: Start, caller: Caller, timer: Timer
    ) -> AbstractContextManager[LocalPart]:
        shard, placement = shard_of(form.A, form.Q), cast(PlacedForm, form).placement
        if placement is None:
            caller.note(shard.describe())
            backend = DistributedBackend(shard, task.threads, self.deadline)
            return nullcontext(LocalPart(form.vectors, backend, start, caller))
        timer.enter("partition")
        del form.A, form.Q, cast(PlacedForm, form).placement
        shard, move = moved(shard, placement)
        whole, own = structures(shard, move.placement)
        weights = barrier_weights(shard, move.placement, whole)
        vectors = form.vectors.moved(*move.forth)._replace(barrier_weights=weights)
        del placement, move.placement
        return_freed_memory(shard.A.nnz)
        if whole is not None:
            caller.note(f"Structure: {whole}")
        caller.note(shard.describe())
        backend = DistributedBackend(shard, task.threads, self.deadline, self.may_gather)
        backend.structure, backend.own_structure = whole, own
        caller, start = MovedCaller(caller, move), start and start.moved(*move.forth)
        return nullcontext(LocalPart(vectors, backend, start, caller, caller.back))


class MovedHessianFactor(SchurFactor):
    """Takes its diagonal in the user's slices. After a move it can only tell its pivots."""

    forth: Transfer = staticmethod(lambda diagonal: diagonal)

    def factor(self, h: Vector, delta: float | Vector) -> None:
        super().factor(self.forth(h), delta)
