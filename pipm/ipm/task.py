"""What goes into a run of the loop, and what comes out."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from pipm.kernels.ipm.history import History
from pipm.kkt.protocol import Method, Settings
from pipm.linalg.backend import Backend
from pipm.model import FormVectors, Snapshot, Solution, Start
from pipm.result import Iteration, Status


class Caller(Protocol):
    """The loop's link to the user's problem. All ranks call it, and get the same answer."""

    def note(self, line: str) -> None: ...

    def report(self, iteration: Iteration) -> bool:
        """Shows an iteration, if the goal says so; tells whether the user wants to stop."""

    def accepts(self, claim: Status, point: Solution) -> bool:
        """Whether this point of the standard form proves the claim for the user's problem.

        `NUMERICAL_ERROR` claims that the cones are too lopsided there for this run to finish.
        """

    def prefers(self, point: Solution, other: Solution) -> bool:
        """Whether the first has the smaller errors in the user's problem, rounding aside."""

    def wants_snapshot(self, last: bool) -> bool:
        """Asked at each iterate, and at the stop, if the goal says so."""

    def keep(self, snapshot: Snapshot) -> None: ...


class Goal(NamedTuple):
    tol: float
    max_iterations: int
    first_number: int = 0  # iterations that earlier runs of this solve have used
    watched: bool = True  # whether the caller is to see each iteration at once
    snapshots: bool = False  # whether the caller may want any
    # Whether to end on the central path. Off it, x and z in a second-order cone are opposite only
    # to within the root of mu, and the multiplier of a quadratic row has that error.
    centred: bool = False


class Task(NamedTuple):
    """One run of the loop, apart from its data; the same on all ranks."""

    method: Method
    settings: Settings
    goal: Goal
    threads: int


class LocalPart(NamedTuple):
    """What one process has of a standard form."""

    vectors: FormVectors
    backend: Backend
    start: Start
    caller: Caller
    gather: Callable[[Solution], Solution] = lambda point: point  # as the driver holds points


class Outcome(NamedTuple):
    status: Status  # TIME_LIMIT stands for any expired deadline
    best: Solution  # this process's slice, in the standard form
    krylov_iterations: int
    factor_nnz: int
    history: History
