"""`sensitivity`: the ranges of costs and right-hand sides within which a basis stays optimal."""

from dataclasses import dataclass, field

import numpy as np

from pipm.arrays import Codes, Vector, indices_of
from pipm.errors import InputError
from pipm.inputs.arguments import given_basis
from pipm.kernels.runtime.deadline import Deadline, Stopped
from pipm.model import Model
from pipm.problem import Problem, as_statement, column_name, require_linear_constraints, row_name
from pipm.result import Result
from pipm.transform.residue import without_residue
from pipm.transform.scaling import scales
from pipm.vertex.scaled_lp import ScaledLP
from pipm.vertex.steps import cost_steps, slack_steps
from pipm.vertex.tuning import VERTEX

MOST_LINES = 40  # of each table


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """One cost or right-hand side may move within its range while the rest of the data stays.

    Within a cost's range x stays optimal, and within a right-hand side's range y does. A row's
    right-hand side `rhs` is the side that holds it, or else the nearer one.
    """

    cost_lower: Vector
    cost_upper: Vector
    rhs: Vector
    rhs_lower: Vector
    rhs_upper: Vector
    _problem: Problem = field(repr=False)
    _result: Result = field(repr=False)

    def __str__(self) -> str:
        problem, result = self._problem, self._result
        columns = {"value": result.x, "reduced cost": result.z, "cost": problem.c}
        columns |= {"from": self.cost_lower, "to": self.cost_upper}
        rows = {"activity": problem.A @ result.x, "shadow price": result.y, "rhs": self.rhs}
        rows |= {"from": self.rhs_lower, "to": self.rhs_upper}
        column_names = [column_name(problem, j) for j in range(min(len(result.x), MOST_LINES))]
        row_names = [row_name(problem, i) for i in range(min(len(result.y), MOST_LINES))]
        return f"{_table('column', column_names, columns)}\n\n{_table('row', row_names, rows)}"


def sensitivity(problem: Problem, result: Result) -> Sensitivity:
    """Ranges for an LP, from the basis of a result of `solve(problem, crossover=True)`."""
    require_linear_constraints(problem, "sensitivity")
    model, sense = as_statement(problem)[:2]
    if model.Q.data.any():
        raise InputError("sensitivity needs an LP, but the problem has a Q")
    codes = given_basis(result, model)
    with np.errstate(all="ignore"):
        try:
            lp = _at_basis(model, codes)
            down, up = _cost_moves(lp)[:: int(sense)]
            return Sensitivity(
                problem.c - down, problem.c + up, *_rhs_ranges(lp, codes), problem, result
            )
        except Stopped:
            raise KeyboardInterrupt from None


def _at_basis(model: Model, codes: Codes) -> ScaledLP:
    lp = ScaledLP(model, scales(without_residue(model)), Deadline())
    tableau, at_lower = lp.tableau, (codes < 0) == (lp.units > 0)
    tableau.values[:] = np.where(np.abs(codes) == 1, np.where(at_lower, lp.lower, lp.upper), 0.0)
    if not np.isfinite(tableau.values).all():
        raise InputError("the basis is not of this problem: it holds a variable at an absent bound")
    tableau.start(indices_of(codes == 0))
    if tableau.lu.repairs:
        raise InputError("the basis is not of this problem: its matrix is singular")
    tableau.solve()
    primal, dual, _ = tableau.violations()
    if not max(primal, dual) <= VERTEX.foreign_violation:
        raise InputError("the basis is not optimal for this problem; has the data changed?")
    return lp


def _cost_moves(lp: ScaledLP) -> Vector:
    """Down and up, for a minimization."""
    return cost_steps(lp)[::-1] / (lp.units[: lp.split] * lp.cost_scale)


def _rhs_ranges(lp: ScaledLP, codes: Codes) -> tuple[Vector, Vector, Vector]:
    model, units, codes = lp.model, lp.units[lp.split :], codes[lp.split :]
    lower, upper, activity = model.row_lower, model.row_upper, lp.tableau.values[lp.split :] * units
    is_lower = np.where(np.abs(codes) == 1, codes < 0, activity - lower < upper - activity)
    rhs, equal = np.where(is_lower, lower, upper), lower == upper
    # A side that does not hold its row may go as far as the activity.
    least = np.where(equal, rhs, np.where(is_lower, -np.inf, np.minimum(activity, rhs)))
    most = np.where(equal, rhs, np.where(is_lower, np.maximum(activity, rhs), np.inf))
    held = indices_of(np.abs(codes) == 1)
    down, up = slack_steps(lp, held)  # a slack falls as its row rises
    least[held], most[held] = rhs[held] + down * units[held], rhs[held] - up * units[held]
    least = np.where(equal | is_lower, least, np.maximum(least, lower))
    return rhs, least, np.where(equal | ~is_lower, most, np.minimum(most, upper))


def _table(title: str, names: list[str], numbers: dict[str, Vector]) -> str:
    width, total = max(map(len, [title, *names])), len(numbers["from"])
    lines = [f"{title:{width}}" + "".join(f"{heading:>14}" for heading in numbers)]
    for k, name in enumerate(names):
        lines.append(f"{name:{width}}" + "".join(f"{v[k] + 0.0:14.7g}" for v in numbers.values()))
    return "\n".join(lines + [f"and {total - len(names):,} more"] * (total > len(names)))
