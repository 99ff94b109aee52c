"""Where a solve runs: the one seam between the driver and `pipm.distributed`."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from pipm.driver.tuning import DRIVER
from pipm.ipm.task import Caller, LocalPart, Task
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.runtime.timer import Timer
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kkt.methods import SOLVERS
from pipm.kkt.protocol import Method
from pipm.linalg.backend import SaddleFactor
from pipm.linalg.factor.saddle import analyse_saddle
from pipm.linalg.serial import SerialBackend
from pipm.matrix_free.form import OperatorForm
from pipm.model import Model, Start
from pipm.runtime.progress import Progress
from pipm.transform.presolve import Presolved, presolve
from pipm.transform.residue import Cleaner
from pipm.transform.standard_form import StandardForm


class Engine:
    """Runs in this process. A `Solver` keeps one, and with it the work of its last solve."""

    methods: dict[str, Method] = SOLVERS

    def __init__(self, time_limit: float | None = None) -> None:
        self.deadline = Deadline(time_limit)
        self.convex: SparseMatrix | None = None  # the Q that passed the check
        self._cleaner = Cleaner()
        self._form: StandardForm | None = None
        self._backend: SerialBackend | None = None
        self._afresh = False

    @contextmanager
    def afresh(self) -> Iterator[None]:
        """Meanwhile it presolves and scales as a new engine would."""
        self._form, self._afresh = None, True
        try:
            yield
        finally:
            self._afresh = False

    def cleaned(self, model: Model) -> Model:
        """Without the entries that are only residue of rounding."""
        return model if model.is_matrix_free else self._cleaner.cleaned(model)

    def presolve(self, model: Model, progress: Progress | None = None) -> Presolved | None:
        """None if the model is to be solved as it is."""
        presolved = presolve(model, self.deadline, progress=progress)
        return None if presolved.model is model else presolved

    def standard_form(self, model: Model, user_offset: float, threads: int) -> StandardForm:
        if model.is_matrix_free:
            return OperatorForm(model, user_offset, self._form, self.deadline)
        return StandardForm(model, user_offset, self._form, self.deadline, threads)

    def analyse_hessian(self, Q: SparseMatrix) -> SaddleFactor:
        """For one factorization of a matrix that is held like the model's Q."""
        no_rows = SparseMatrix.zeros(0, Q.columns)
        return analyse_saddle(no_rows, Q, None, ThreadPool(1), self.deadline, uses=1)

    def deploy(
        self, task: Task, form: StandardForm, start: Start, caller: Caller, timer: Timer
    ) -> AbstractContextManager[LocalPart]:
        """Gives this process its part of one run of the loop, and sets any others going."""
        if isinstance(form, OperatorForm):
            return nullcontext(LocalPart(form.vectors, self._operators(form, task), start, caller))
        if self._backend is None or not self._backend.rebind(form.A, form.Q):
            self._backend = None  # the new one needs its memory
            structure = form.layout and form.layout.structure
            self._backend = SerialBackend(form.A, form.Q, task.threads, self.deadline, structure)
        self._backend.granted = task.settings.granted
        self._form = form
        return nullcontext(LocalPart(form.vectors, self._backend, start, caller))

    def _operators(self, form: StandardForm, task: Task) -> SerialBackend:
        from pipm.matrix_free.backend import OperatorBackend  # few solves need what this imports

        backend = self._backend
        if not (isinstance(backend, OperatorBackend) and backend.rebind(form.A, form.Q)):
            backend = OperatorBackend(form.A, form.Q, task.threads, self.deadline)
        self._form, self._backend = form, backend
        return backend


class RepeatingEngine(Engine):
    """Presolves only for as long as that removes much, and leaves the pattern that was analysed."""

    def __init__(self) -> None:
        super().__init__()
        self._presolves = True
        self._reduced: Model | None = None

    def presolve(self, model: Model, progress: Progress | None = None) -> Presolved | None:
        if self._afresh:
            return super().presolve(model, progress)
        presolved = super().presolve(model, progress) if self._presolves else None
        self._presolves = presolved is not None and self._suits(presolved.model, model)
        self._reduced = presolved.model if presolved and self._presolves else None
        return presolved if self._presolves else None

    def _suits(self, reduced: Model, model: Model) -> bool:
        if (last := self._reduced) is not None:
            return reduced.A.same_pattern(last.A) and reduced.Q.same_pattern(last.Q)
        return _entries(reduced) <= DRIVER.repaid_presolve * _entries(model)


def _entries(model: Model) -> float:
    return model.ranks.sum(model.A.rows + model.A.columns + model.A.nnz + model.Q.nnz)
