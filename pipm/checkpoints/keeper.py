"""When a solve writes its checkpoint, what goes into it, and what a later solve makes of it."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from time import monotonic

import numpy as np

from pipm.checkpoints.file import CheckpointFile, opened, write_checkpoint
from pipm.checkpoints.fingerprints import model_fingerprint
from pipm.checkpoints.iterate import array_cuts, array_lengths, as_arrays, as_snapshot
from pipm.checkpoints.order import UNCUT, Cuts
from pipm.errors import InputError
from pipm.ipm.snapshots import SCALARS
from pipm.model import Model, Snapshot, Solution, own_shape
from pipm.options import Options
from pipm.runtime.atomic import check_writable
from pipm.transform.standard_form import StandardForm
from pipm.version import __version__


class Checkpoints:
    """Those of one solve of the user's `model`. Every call is collective."""

    def __init__(self, model: Model, options: Options, note: Callable[[str], None]) -> None:
        self._model, self._ranks, self._options, self._note = model, model.ranks, options, note
        self._due, self._earlier_iterations = monotonic() + options.checkpoint_interval, 0
        self._presolved: tuple[Model, str] | None = None
        self._cuts, self._latest_warning = Cuts(*own_shape(model)) if model.lifting else UNCUT, ""
        if options.resume is not None:  # so that a wrong file is refused before any work
            with opened(options.resume, self._ranks) as file:
                self._check(file)
        if options.checkpoint is not None and self._ranks.is_root:
            try:
                check_writable(options.checkpoint)
            except InputError as error:
                self._warn(error)

    def is_due(self) -> bool:
        return self._ranks.any(monotonic() >= self._due)

    def save(
        self, snapshot: Snapshot, form: StandardForm, point: Solution, iterations: int
    ) -> None:
        """`point` is the snapshot's, in the user's terms. One that is not finite is left out."""
        assert self._options.checkpoint is not None
        groups = {"point": point._asdict(), "iterate": as_arrays(snapshot, form)}
        vectors = [vector for group in groups.values() for vector in group.values()]
        if self._ranks.any(not all(np.isfinite(vector).all() for vector in vectors)):
            return
        header = {
            "pipm": __version__,
            "model": self._fingerprint,
            "presolved": self._presolved_fingerprint(form.model),
            "iterations": self._earlier_iterations + iterations,
            "scalars": {k: v if math.isfinite(v) else None for k, v in snapshot.scalars.items()},
        }
        try:
            write_checkpoint(
                self._options.checkpoint, header, groups, array_cuts(self._cuts), self._ranks
            )
        except InputError as error:
            self._warn(error)
        self._due = monotonic() + self._options.checkpoint_interval

    def resume(self, form: StandardForm) -> Snapshot | Solution:
        """The iterate, if it is one of this form's model; otherwise the user's point."""
        assert self._options.resume is not None
        with opened(self._options.resume, self._ranks) as file:
            cuts = self._check(file)
            self._earlier_iterations = file.header["iterations"]
            origin = f"Resuming from {file.path}, after {self._earlier_iterations} iterations"
            if file.header["presolved"] == model_fingerprint(form.model, cuts):
                self._note(origin)
                scalars = {
                    k: math.inf if v is None else v for k, v in file.header["scalars"].items()
                }
                arrays = file.read("iterate", array_lengths(form), array_cuts(cuts))
                return as_snapshot(arrays, scalars, form)
            columns, rows = len(self._model.c), len(self._model.row_lower)
            lengths = {"x": columns, "y": rows, "z": columns}
            point = Solution(**file.read("point", lengths, array_cuts(cuts)))
        self._note(origin)
        self._tell(
            f"{file.path} is of a differently presolved model, so it gives only a warm start"
        )
        return point

    def _check(self, file: CheckpointFile) -> Cuts:
        """Returns those with which the file was written."""
        header = file.header
        kinds = {"model": str, "presolved": str, "iterations": int, "scalars": dict}
        if not (
            all(isinstance(header.get(name), kind) for name, kind in kinds.items())
            and all(
                isinstance(header["scalars"].get(name, ""), int | float | None) for name in SCALARS
            )
        ):
            raise file.refusal("it is damaged, since its header is not sound")
        if header["model"] == self._fingerprint:
            return self._cuts
        if header["model"] == model_fingerprint(self._model, UNCUT):
            return UNCUT
        raise file.refusal("it was written for another model")

    @cached_property
    def _fingerprint(self) -> str:
        return model_fingerprint(self._model, self._cuts)

    def _presolved_fingerprint(self, model: Model) -> str:
        if self._presolved is None or self._presolved[0] is not model:
            self._presolved = model, model_fingerprint(model, self._cuts)
        return self._presolved[1]

    def _warn(self, error: InputError) -> None:
        self._tell(f"{error}; the solve goes on without this checkpoint")

    def _tell(self, message: str) -> None:
        if self._ranks.is_root and message != self._latest_warning:
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self._latest_warning = message
