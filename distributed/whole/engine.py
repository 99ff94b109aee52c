"""The root runs the driver of the serial solver; the other ranks join it for each loop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pipm.distributed.backend import DistributedBackend
from pipm.distributed.comm.resources import Allowance
from pipm.distributed.comm.world import World, portable, sharing_interrupts
from pipm.distributed.linalg.layout import Layout
from pipm.distributed.linalg.shard import build_shard
from pipm.distributed.petsc_method import ALL_METHODS
from pipm.distributed.sharing import may_stay_on_root, ranks_cannot_pay
from pipm.distributed.whole.scatter import Piece, receive_piece, send_pieces
from pipm.driver.engine import Engine
from pipm.driver.pipeline import solve_statement
from pipm.ipm.loop import InteriorPoint
from pipm.ipm.task import Caller, LocalPart, Task
from pipm.kernels.runtime.deadline import Deadline, Stopped
from pipm.kernels.runtime.timer import Timer
from pipm.kkt.blocks.solver import BlocksSolver
from pipm.kkt.methods import SOLVERS
from pipm.model import Snapshot, Solution, Start, Statement
from pipm.options import Options
from pipm.result import Iteration, Result, SimplexBasis, Status
from pipm.runtime.signals import interrupting
from pipm.runtime.threads import single_threaded_blas
from pipm.transform.standard_form import StandardForm

Answering = Callable[[Any], Any]


class Job(NamedTuple):
    task: Task
    seconds: float


class Question(NamedTuple):
    text: Any


class RootCaller:
    """Gives all ranks the decisions of the root's `Caller`, which sees whole vectors."""

    def __init__(self, layout: Layout, caller: Caller | None) -> None:
        self._world, self._layout, self._caller = layout.world, layout, caller

    def note(self, line: str) -> None:
        if self._caller is not None:
            self._caller.note(line)

    def report(self, iteration: Iteration) -> bool:
        return self._world.any(self._caller is not None and self._caller.report(iteration))

    def accepts(self, claim: Status, point: Solution) -> bool:
        whole = self._layout.gather(point)
        return self._world.any(self._caller is not None and self._caller.accepts(claim, whole))

    def prefers(self, point: Solution, other: Solution) -> bool:
        both = self._layout.gather(point), self._layout.gather(other)
        return self._world.any(self._caller is not None and self._caller.prefers(*both))

    def wants_snapshot(self, last: bool) -> bool:
        return self._world.any(self._caller is not None and self._caller.wants_snapshot(last))

    def keep(self, snapshot: Snapshot) -> None:
        whole = self._layout.gather(snapshot)
        if self._caller is not None:
            self._caller.keep(whole)


class RootEngine(Engine):
    methods = ALL_METHODS

    def __init__(self, world: World, allowance: Allowance) -> None:
        super().__init__()
        self._world, self._allowance = world, allowance
        self.answer: Answering = repr

    def run(self, statement: Statement, options: Options, timer: Timer) -> Result:
        """With the deadline as it is."""
        with interrupting(self.deadline, terminable=True):
            return solve_statement(statement, self._allowance.filled(options), self, timer)

    def ask(self, question: Any) -> list[Any]:
        """Each rank's answer. Not during a loop."""
        _announce(self._world, Question(question))
        return self._world.gather(self.answer(question))

    @contextmanager
    def deploy(
        self, task: Task, form: StandardForm, start: Start, caller: Caller, timer: Timer
    ) -> Iterator[LocalPart]:
        if (alone := self._alone(task, form, start, caller, timer)) is not None:
            yield alone
            return
        world, deadline = self._world, self.deadline
        _announce(world, Job(task, deadline.remaining()))
        with sharing_interrupts(world, deadline):
            yield _local_part(
                lambda: send_pieces(
                    world, form, start, deadline, timer, task.method is BlocksSolver
                ),
                task,
                caller,
                deadline,
                timer,
            )

    def _alone(
        self, task: Task, form: StandardForm, start: Start, caller: Caller, timer: Timer
    ) -> LocalPart | None:
        """The whole of a run that the other ranks would only slow down."""
        A, others = form.A, self._world.size - 1
        small = may_stay_on_root(others + 1, A.nnz + form.Q.nnz, A.rows + A.columns)
        if not small or task.method not in SOLVERS.values():
            return None
        timer.enter("analyse")
        with super().deploy(task, form, start, caller, timer) as part, suppress(Stopped):
            if others and not ranks_cannot_pay(part.backend, task.settings):
                self._form = self._backend = None
                return None
        if others:
            caller.note(f"Ranks: 1 of {others + 1}, since more would only slow so small a model")
        return part


def cooperate(
    world: World,
    lead: Callable[[RootEngine], Result],
    deadline: Deadline,
    timer: Timer,
    answer: Answering = repr,
    engine: RootEngine | None = None,
) -> Result:
    """Calls `lead` on the root. The others get its result without the vectors, or its exception."""
    engine = engine or RootEngine(world, Allowance(world))
    engine.deadline, engine.answer = deadline, answer
    with single_threaded_blas:
        single_threaded_blas.hold()
        if not world.is_root:
            return _serve(world, deadline, timer, answer)
        try:
            result = lead(engine)
            brief = _without_vectors(result)
        except BaseException as error:
            _announce(world, portable(error))
            world.as_shared(error)
            raise
        _announce(world, brief)
        return result


def _without_vectors(result: Result) -> Result:
    nothing = np.empty(0)
    certificate = None if result.certificate is None else nothing
    basis = result.basis and SimplexBasis(*np.empty((2, 0), np.int8))
    result = replace(result, w=nothing, row_w=nothing)
    return replace(result, x=nothing, y=nothing, z=nothing, certificate=certificate, basis=basis)


def _announce(world: World, message: Any = None) -> Any:
    world.wait_for_root()
    return world.broadcast(message)


def _serve(world: World, deadline: Deadline, timer: Timer, answer: Answering) -> Any:
    with interrupting(deadline, second_raises=False, terminable=True), np.errstate(all="ignore"):
        while isinstance(message := _announce(world), Job | Question):
            if isinstance(message, Question):
                world.gather(answer(message.text))
                continue
            interrupted = deadline.interrupted
            deadline.restart(message.seconds)
            if interrupted:
                deadline.interrupt()
            # The root has the same exception, and decides what follows from it.
            with suppress(BaseException), sharing_interrupts(world, deadline):
                _join_loop(world, message.task, deadline, timer)
            timer.enter("verify")
            timer.close()
    if isinstance(message, BaseException):
        raise world.as_shared(message)
    return message


def _join_loop(world: World, task: Task, deadline: Deadline, timer: Timer) -> None:
    timer.enter("partition")
    part = _local_part(lambda: receive_piece(world, deadline), task, None, deadline, timer)
    part.gather(InteriorPoint(part, task, timer).iterate().best)


def _local_part(
    fetch: Callable[[], tuple[Piece, Layout]],
    task: Task,
    caller: Caller | None,
    deadline: Deadline,
    timer: Timer,
) -> LocalPart:
    """Fetches the piece itself, so that its matrices go as soon as the shard has them."""
    (A, Q, linking, vectors, start), layout = fetch()
    timer.enter("scatter")
    shard = build_shard(layout.world, len(vectors.b), A, Q, linking)
    del A, Q
    backend, caller = (
        DistributedBackend(shard, task.threads, deadline, True),
        RootCaller(layout, caller),
    )
    caller.note(shard.describe())
    return LocalPart(vectors, backend, start, caller, layout.gather)
