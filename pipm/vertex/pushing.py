"""The order of the pushes, and for each run of them the cheapest way."""

import math
from collections.abc import Callable

import numpy as np

from pipm.arrays import Indices, Mask, Vector, indices_of
from pipm.kernels.vertex.dense_pushes import push_densely
from pipm.kernels.vertex.pushes import push_duals, push_primals
from pipm.kernels.vertex.tableau import Tableau
from pipm.vertex.scaled_lp import ScaledLP
from pipm.vertex.tuning import VERTEX

Progress = Callable[[str, int, int], None]  # the stage, what is left of it, and the pivots so far


class Pushing:
    """Pushes go shortest first, which keeps the bases sparse for longest."""

    def __init__(self, lp: ScaledLP, tolerance: float, progress: Progress) -> None:
        self.lp, self.tolerance, self.progress = lp, tolerance, progress

    def duals(self, basic: Mask) -> None:
        """Starts the tableau from this basis, and takes its reduced costs to zero."""
        lp, tableau = self.lp, self.lp.tableau
        order = _ascending(basic & (tableau.reduced_costs != 0), np.abs(tableau.reduced_costs))
        many = len(order) >= self._batch(basic)
        while many and len(order) and self._spares_rows(basic):
            some, order = np.split(order, [self._batch(basic)])
            self._duals_on_fewer_rows(basic, some, len(order))
        tableau.start(indices_of(basic))
        self._push(lp.tableau, order, dual=True)

    def primals(self) -> None:
        """Takes the nonbasic variables to their bounds."""
        lp, tableau = self.lp, self.lp.tableau
        room = np.minimum(tableau.values - lp.lower, lp.upper - tableau.values)
        self._push(tableau, _ascending(~tableau.basic() & (room > 0), room), dual=False)

    def _batch(self, basic: Mask) -> int:
        """So many pushes are worth a matrix of their own."""
        binding = int(np.count_nonzero(basic[: self.lp.split]))
        return max(binding, self.lp.matrix.nnz // VERTEX.entries_per_push, VERTEX.least_batch)

    def _spares_rows(self, basic: Mask) -> bool:
        kept = np.count_nonzero(basic[: self.lp.split]) + self._batch(basic)
        return bool(kept <= VERTEX.most_rows_kept * self.lp.matrix.rows)

    def _duals_on_fewer_rows(self, basic: Mask, order: Indices, later: int) -> None:
        """A row whose slack is basic has no part in the dual push of another variable.

        In a tall model that is most rows, and without them the factors are small.
        """
        lp, whole = self.lp, self.lp.tableau
        kept = ~basic
        kept[: lp.split] = kept[order] = True
        variables = indices_of(kept)
        part = lp.tableau_of_rows(variables)
        part.values[:] = whole.values[variables]
        part.reduced_costs[:], part.pivots = whole.reduced_costs[variables], whole.pivots
        part.start(indices_of(basic[variables]))
        self._push(part, np.searchsorted(variables, order).astype(np.int32), True, later)
        whole.reduced_costs[variables], whole.pivots = part.reduced_costs, part.pivots
        basic[variables] = part.basic()

    def _push(self, tableau: Tableau, order: Indices, dual: bool, later: int = 0) -> None:
        one_by_one = push_duals if dual else push_primals
        stage, lu, dense = f"{'dual' if dual else 'primal'} pushes", tableau.lu, 0
        while len(order):
            self.progress(stage, len(order) + later, tableau.pivots)
            some, order = np.split(order, [dense or VERTEX.steps_between_reports])
            if dense:
                push_densely(tableau, some, dual, self.tolerance)
            before = lu.steps
            one_by_one(tableau, some, self.tolerance)
            # Factors only grow during the pushes, so there is no way back.
            steps = math.inf if dense else (lu.steps - before) / len(some)
            dense = _dense_run(tableau, dual, len(order), steps) if len(order) else 0


def _dense_run(tableau: Tableau, dual: bool, left: int, steps: float) -> int:
    """The best number of pushes for `push_densely`, or 0 if each would take over `steps`."""
    lu = tableau.lu
    solve = VERTEX.strip_entry_cost * lu.factor_nnz + VERTEX.strip_row_cost * tableau.rows
    if solve > steps:
        return 0
    width = max(tableau.movable() if dual else tableau.rows, 1)
    product = VERTEX.dense_entry_cost * width / 2
    count = math.sqrt(lu.factor_steps / product)
    count = max(min(count, left, VERTEX.most_dense_pushes, VERTEX.most_dense_entries / width), 1)
    return int(count) if solve + product * count + 2 * lu.factor_steps / count <= steps else 0


def _ascending(chosen: Mask, keys: Vector) -> Indices:
    order = indices_of(chosen)
    return order[np.argsort(keys[order], kind="stable")]
