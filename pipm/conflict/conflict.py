"""What `find_conflict` returns, as inequalities and as a model."""

from dataclasses import dataclass, field

import numpy as np

from pipm.arrays import Codes, Mask, Vector
from pipm.problem import Problem, column_name, row_name
from pipm.runtime.deferred import sp

LOWER, UPPER, BOTH = -1, 1, 2
MOST_ROWS = MOST_BOUNDS = 30  # that are printed
MOST_TERMS = 8  # of a row


@dataclass(frozen=True, eq=False)
class Conflict:
    """Row sides and bounds that cannot hold together.

    `rows` and `columns` have 0 where neither bound is in it, -1 for the lower, 1 for the upper
    and 2 for both. If it is `minimal`, the others can hold as soon as any one is dropped.
    It is `proved` unless the search ended before it showed the problem to be infeasible; it then
    has all sides and bounds.
    """

    rows: Codes
    columns: Codes
    minimal: bool
    proved: bool
    _problem: Problem = field(repr=False)

    def as_problem(self) -> Problem:
        """The members alone, with the columns in them and no objective."""
        problem = self._problem
        row_lower, row_upper = _kept(self.rows, problem.row_lower, problem.row_upper)
        lower, upper = _kept(self.columns, problem.lower, problem.upper)
        rows = np.flatnonzero(self.rows)
        names = [row_name(problem, i) for i in rows.tolist()]
        row_lower, row_upper = row_lower[rows], row_upper[rows]
        if len(rows) == 1 and self.rows[rows[0]] == BOTH:  # crossed: MPS needs a row for each side
            rows, names = rows.repeat(2), [f"{names[0]}.lower", f"{names[0]}.upper"]
            row_lower, row_upper = np.append(row_lower, -np.inf), np.append(np.inf, row_upper)
        A = sp.csc_array(problem.A.tocsr()[rows])
        columns = np.flatnonzero((np.diff(A.indptr) > 0) | (self.columns != 0))
        if not len(columns):  # an empty row, but a problem needs a variable
            columns = np.arange(1)
        return Problem(
            np.zeros(len(columns)),
            A[:, columns],
            row_lower,
            row_upper,
            lower[columns],
            upper[columns],
            name=problem.name,
            row_names=names,
            column_names=[column_name(problem, j) for j in columns.tolist()],
        )

    def __str__(self) -> str:
        problem, rows, columns = self._problem, *map(np.flatnonzero, (self.rows, self.columns))
        lines, shown = (
            [self._headline(len(rows), len(columns))],
            problem.A.tocsr()[rows[:MOST_ROWS]],
        )
        for k, i in enumerate(rows[:MOST_ROWS]):
            entries = slice(shown.indptr[k], shown.indptr[k + 1])
            terms = self._terms(shown.indices[entries], shown.data[entries])
            sides = problem.row_lower[i], problem.row_upper[i]
            lines.append(f"  {row_name(problem, i)}: {_inequality(terms, self.rows[i], *sides)}")
        lines += _more(len(rows) - MOST_ROWS, "row")
        for j in columns[:MOST_BOUNDS]:
            bounds = problem.lower[j], problem.upper[j]
            lines.append(f"  {_inequality(column_name(problem, j), self.columns[j], *bounds)}")
        return "\n".join(lines + _more(len(columns) - MOST_BOUNDS, "bound"))

    def _headline(self, rows: int, bounds: int) -> str:
        members = " and ".join(_counted(*of) for of in ((rows, "row"), (bounds, "bound")) if of[0])
        if not self.proved:
            return f"The search ended without a proof. Any conflict lies among these {members}:"
        extent = "irreducible" if self.minimal else "not shown to be irreducible"
        return f"A conflict of {members}, {extent}:"

    def _terms(self, columns: np.ndarray, values: Vector) -> str:
        text = ""
        for j, value in zip(columns[:MOST_TERMS], values, strict=False):
            sign = (" - " if value < 0 else " + ") if text else "-" * int(value < 0)
            size = "" if abs(value) == 1 else f"{abs(value):.12g} "
            text += f"{sign}{size}{column_name(self._problem, j)}"
        more = len(columns) - MOST_TERMS
        return f"{text} + ... ({_counted(more, 'more term')})" if more > 0 else text or "0"


def codes_of(lower: Mask, upper: Mask) -> Codes:
    return np.select([lower & upper, lower, upper], [BOTH, LOWER, UPPER], 0).astype(np.int8)


def _kept(codes: Codes, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    has_lower = (codes == LOWER) | (codes == BOTH)
    return np.where(has_lower, lower, -np.inf), np.where(codes > 0, upper, np.inf)


def _inequality(terms: str, code: int, lower: float, upper: float) -> str:
    if code == BOTH:
        return f"{lower:.12g} <= {terms} <= {upper:.12g}"
    return f"{terms} >= {lower:.12g}" if code == LOWER else f"{terms} <= {upper:.12g}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _more(count: int, noun: str) -> list[str]:
    return [f"  and {_counted(count, f'more {noun}')}"] if count > 0 else []
