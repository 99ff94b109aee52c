"""From an optimal point of a scaled LP to an optimal basis: crash, pushes and simplex clean-up."""

import numpy as np

from pipm.arrays import Mask, Vector
from pipm.errors import NumericalError
from pipm.kernels.vertex.crash import crash
from pipm.kernels.vertex.dual_simplex import DualSimplex
from pipm.kernels.vertex.primal_simplex import PrimalSimplex
from pipm.kernels.vertex.simplex import Simplex
from pipm.model import Solution
from pipm.vertex.pushing import Progress, Pushing
from pipm.vertex.scaled_lp import ScaledLP
from pipm.vertex.tuning import VERTEX


class Pivoting:
    """Raises `Stopped` at the deadline, and `NumericalError` if the pivots lead nowhere."""

    def __init__(self, lp: ScaledLP, tolerance: float, progress: Progress) -> None:
        self.lp, self.tableau = lp, lp.tableau
        self.tolerance, self.progress = tolerance, progress

    def cross_over(self, point: Solution, basic: Mask | None = None) -> None:
        lp, tableau = self.lp, self.tableau
        values, costs = self._complementary(*lp.scaled(point))
        tableau.values[:], tableau.reduced_costs[:] = values, costs
        pushing = Pushing(lp, self.tolerance, self.progress)
        pushing.duals(self._crash(values) if basic is None else basic)
        pushing.primals()
        self.clean_up()

    def clean_up(self) -> None:
        """Simplex pivots from any basis, until no violation is above the tolerance or mendable."""
        tableau, tolerance = self.tableau, self.tolerance
        perturbation, primal_floor, dual_floor = VERTEX.perturbation * tolerance, 0.0, 0.0
        for _ in range(VERTEX.most_turns):
            tableau.restore()
            tableau.solve()
            if not (np.isfinite(tableau.values).all() and np.isfinite(tableau.reduced_costs).all()):
                raise NumericalError("the basis is so ill-conditioned that its solution overflows")
            primal, dual, loose = tableau.violations()
            if primal > tolerance + primal_floor:
                method = DualSimplex(tableau, tolerance, perturbation)
                primal_floor = self._run("dual simplex", method)
            elif dual > tolerance + dual_floor:
                dual_floor = self._run(
                    "primal simplex", PrimalSimplex(tableau, tolerance, perturbation)
                )
                perturbation *= VERTEX.perturbation_decay
            elif loose:
                Pushing(self.lp, tolerance, self.progress).primals()
            else:
                return
        raise NumericalError("the simplex pivots did not settle")

    def _complementary(self, values: Vector, costs: Vector) -> tuple[Vector, Vector]:
        """Of each pair, the distance to a bound or the multiplier goes, whichever is smaller."""
        lower, upper = self.lp.lower, self.lp.upper
        values = np.minimum(np.maximum(values, lower), upper)
        nearer = np.where(values - lower <= upper - values, lower, upper)
        values = np.where(np.abs(values - nearer) <= VERTEX.rounding, nearer, values)
        pushed = np.where(costs > 0, lower, upper)
        held = np.abs(values - pushed) < np.abs(costs)
        costs = np.where(held & (np.abs(costs) > VERTEX.rounding), costs, 0.0)
        return np.where(held, pushed, values), costs

    def _crash(self, values: Vector) -> Mask:
        room = np.minimum(values - self.lp.lower, self.lp.upper - values)
        weights = np.where(room > 0, np.clip(room, VERTEX.least_weight, 1.0), 0.0)
        matrix, basic = self.lp.matrix, np.zeros(len(values), bool)
        basic[crash(matrix, weights, VERTEX.crash_budget * matrix.nnz, self.lp.deadline)] = True
        return basic

    def _run(self, stage: str, method: Simplex) -> float:
        steps = VERTEX.steps_between_reports
        for _ in range(1 + VERTEX.most_pivots * len(self.lp.cost) // steps):
            self.progress(stage, method.violated, self.tableau.pivots)
            if method.run(steps):
                return method.unmended
        raise NumericalError(f"the {stage} method cycles")
