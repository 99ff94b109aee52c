"""The proximal method of multipliers around the barrier problem.

Each step is a Newton step for the subproblem with the terms rho |x - zeta|^2 / 2 and
delta |y - lambda|^2 / 2, which keep its matrix quasi-definite whatever the rank of A. See
Bergamaschi, Gondzio, Martinez, Pearson and Pougkakiotis, "A New Preconditioning Approach for an
Interior Point-Proximal Method of Multipliers for Linear and Convex Quadratic Programming".
"""

from cython.cimports.libc.math import INFINITY
from cython.cimports.pipm.kernels.ipm.passes import shared_copy

from pipm.arrays import Vector
from pipm.ipm.measures import Measures
from pipm.ipm.newton import NewtonSystem
from pipm.ipm.tuning import REGULARIZATION
from pipm.kernels.runtime.team import Team


class Penalty:
    """One proximal term: its weight, and the estimate that it pulls towards."""

    def __init__(self, iterate: Vector, gap_fraction: float, team: Team) -> None:
        self.team = team
        self.iterate, self.estimate, self.gap_fraction = iterate, iterate.copy(), gap_fraction
        self.scheduled = self.weight = REGULARIZATION.first_penalty
        self.residual = INFINITY
        self.age = 0.0

    def update(self, residual: float, size: float, rate: float, now: Measures) -> bool:
        """Lowers the weight at the rate of mu; returns whether the estimate stays behind."""
        moves = (
            residual <= REGULARIZATION.enough_decrease * self.residual
            or self.age >= REGULARIZATION.most_age
        )
        self.residual, self.age = residual, 0 if moves else self.age + 1
        if moves:
            shared_copy(self.team, self.iterate, self.estimate)
        self.scheduled *= 1 - (rate if moves else REGULARIZATION.slow_rate * rate)
        gap = now.products or REGULARIZATION.barrier_free_gap * now.objective_unit
        cap = self.gap_fraction * gap / (now.typical_norm + size) ** 2
        self.weight = max(min(self.scheduled, cap), REGULARIZATION.least_penalty)
        return not moves

    def settle(self) -> None:
        self.settled = (self.scheduled, self.residual, self.age)


class Regularization:
    """The penalties rho and delta, and the estimates zeta of x and lambda of y."""

    def __init__(self, system: NewtonSystem) -> None:
        self.conditions = system.conditions
        self.rho = Penalty(system.point.x, REGULARIZATION.rho_gap_fraction, system.products.team)
        self.delta = Penalty(
            system.point.y, REGULARIZATION.delta_gap_fraction, system.products.team
        )
        self.mu = 0.0
        self.settle()

    def settle(self) -> None:
        """At a new iterate. An `update` from these numbers can be repeated with the same result."""
        self._settled_mu = self.mu
        self.rho.settle()
        self.delta.settle()

    @property
    def settled(self) -> tuple[float, ...]:
        rho, delta = self.rho.settled, self.delta.settled
        return self._settled_mu, rho[0], rho[1], rho[2], delta[0], delta[1], delta[2]

    def resume(self, settled: list[float]) -> None:
        rho, delta = self.rho, self.delta
        self.mu, rho.scheduled, rho.residual, rho.age = settled[:4]
        delta.scheduled, delta.residual, delta.age = settled[4:]
        self.settle()

    def update(self, now: Measures) -> None:
        """Moves each estimate to the iterate, or adds its pull to the residual."""
        rate = max(0.0, 1 - now.mu / self.mu) if self.mu else 0.0
        self.mu = now.mu
        if self.rho.update(now.dual_norm, now.x_norm, rate, now):
            self.conditions.pull_x(self.rho.weight, self.rho.estimate)
        if self.delta.update(now.primal_norm, now.y_norm, rate, now):
            self.conditions.pull_y(self.delta.weight, self.delta.estimate)
