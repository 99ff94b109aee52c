"""What a claim has to satisfy, where a model may hold residue or a conflict below the tolerance."""

from dataclasses import dataclass
from functools import cached_property

from pipm.arrays import Vector
from pipm.checks.certificates import Proof, Scales
from pipm.checks.optimality import PointErrors, conflict_errors, point_errors
from pipm.checks.tuning import CHECKS
from pipm.matrix_free.scaling import any_scales
from pipm.model import Model, Solution

ROUNDING, CONFLICT = "rounding", "conflict"


def needed_allowances(
    model: Model, point: Solution, tol: float, conflicting: bool
) -> tuple[str, ...]:
    """The fewest exceptions with which a point that has been accepted meets `tol`."""
    *fewer, most = [(), (ROUNDING,), (CONFLICT,), (ROUNDING, CONFLICT)][: 4 if conflicting else 2]
    for names in fewer:
        if Claims(model, model, CONFLICT in names).errors(point, ROUNDING in names).worst <= tol:
            return names
    return most


@dataclass
class Claims:
    """A point is checked on the `given` model. A proof must not depend on residue, so it is
    checked on the `cleaned` one, and must keep its margin on the given one."""

    given: Model
    cleaned: Model
    conflicting: bool = False  # whether it is proved that no point meets the bounds exactly

    def errors(
        self, point: Solution, beyond_rounding: bool = False, most_unit: float = 1.0
    ) -> PointErrors:
        errors = conflict_errors if self.conflicting else point_errors
        return errors(self.given, point, beyond_rounding, most_unit)

    def stalled_errors(self, point: Solution) -> PointErrors:
        """Beyond rounding, with the objective in the unit that the loop would have insisted on."""
        return self.errors(point, True, 1 / self.scales[2])

    def proof_error(self, kind: type[Proof], vector: Vector) -> float:
        error = kind(self.cleaned).error(vector, self.scales)
        if not self.has_residue:
            return error
        effect = kind(self.given).error_beside_margin(vector)
        return error if effect <= CHECKS.residue_effect else max(error, effect)

    @property
    def has_residue(self) -> bool:
        return self.cleaned.A is not self.given.A or self.cleaned.c is not self.given.c

    @cached_property
    def scales(self) -> Scales:
        return any_scales(self.cleaned)
