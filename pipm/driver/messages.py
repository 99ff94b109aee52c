"""The sentence that explains a status, with the rows and bounds behind it by name."""

from collections.abc import Callable

import numpy as np

from pipm.arrays import Vector
from pipm.checks.certificates import crossed_bounds, farkas_terms
from pipm.kernels.sparse.vectors import largest
from pipm.model import Statement
from pipm.result import Status

MOST_NAMED = 5

PLAIN = {
    Status.OPTIMAL: "all errors are within the tolerance",
    Status.ITERATION_LIMIT: "stopped at the iteration limit",
    Status.TIME_LIMIT: "stopped at the time limit",
    Status.INTERRUPTED: "stopped on request",
    Status.NUMERICAL_ERROR: "stopped for lack of progress",
}


def explain(statement: Statement, status: Status, certificate: Vector | None) -> str:
    if certificate is None:
        return PLAIN[status]
    lines = Lines(statement)
    if status == Status.UNBOUNDED:
        moving = lines.heaviest(
            np.abs(certificate),
            lambda j: f"{lines.column_name(j)} {'rises' if certificate[j] > 0 else 'falls'}",
        )
        return f"the objective improves without end as {moving}"
    return _crossed(lines) or _conflict(lines, certificate)


class Lines:
    """This rank's rows and then its columns."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self.model = statement, statement.model
        self._first_row = self.model.ranks.first(self.model.A.rows)
        self._first_column = self.model.ranks.first(self.model.A.columns)

    def column_name(self, j: int) -> str:
        return self.statement.column_name(self._first_column + j)

    def interval(self, k: int) -> tuple[str, float, float]:
        model, j = self.model, k - self.model.A.rows
        if j < 0:
            name = self.statement.row_name(self._first_row + k)
            return f"row {name}", model.row_lower[k], model.row_upper[k]
        return f"column {self.column_name(j)}", model.lower[j], model.upper[j]

    def heaviest(self, weights: Vector, phrase: Callable[[int], str]) -> str:
        """The phrases for the largest weights of all ranks, and how many more are positive."""
        order = np.argsort(-weights, kind="stable")[:MOST_NAMED]
        own = [(weights[k], phrase(int(k))) for k in order if weights[k] > 0]
        named = [item for items in self.model.ranks.allgather(own) for item in items]
        named = sorted(named, key=lambda item: -item[0])[:MOST_NAMED]
        more = int(self.model.ranks.sum(int(np.count_nonzero(weights)))) - len(named)
        return ", ".join(text for _, text in named) + (f", and {more:,} more" if more else "")


def _crossed(lines: Lines) -> str | None:
    named = lines.heaviest(
        crossed_bounds(lines.model), lambda k: "{} in [{:g}, {:g}]".format(*lines.interval(k))
    )
    return f"crossed bounds: {named}" if named else None


def _conflict(lines: Lines, y: Vector) -> str:
    """Names the bounds that add most to the proof, and then the largest multipliers."""
    model = lines.model
    terms = np.abs(np.concatenate(farkas_terms(model, y)))
    z = np.empty(len(model.c))
    model.A.multiply_transposed(-y, z)
    multipliers = np.concatenate((y, z))
    # A row with the bound 0 adds nothing, though it is the link between those that do.
    weights = terms / model.ranks.max(largest(terms))
    weights[: len(y)] += np.abs(y) / 100

    def phrase(k: int) -> str:
        name, lower, upper = lines.interval(k)
        relation = "=" if lower == upper else ">=" if multipliers[k] > 0 else "<="
        return f"{name} {relation} {lower if multipliers[k] > 0 else upper:g}"

    return f"these cannot all hold: {lines.heaviest(weights, phrase)}"
