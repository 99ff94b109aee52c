"""Checks an answer to a small problem in rational arithmetic, with none of pipm's code."""

import math
from fractions import Fraction

import numpy as np

ROUNDING = Fraction(1, 10**14)  # of a sum's terms, which floating point cannot see below


def exact(values):
    """Infinities stay floats, which compare with fractions as they should."""
    return np.vectorize(lambda v: Fraction(v) if math.isfinite(v) else v, [object])(values)


def product(matrix, v):
    """(matrix v, what rounding may leave of it)"""
    return matrix.dot(v), ROUNDING * abs(matrix).dot(abs(v))


def largest(*vectors):
    return max((abs(entry) for vector in vectors for entry in vector), default=0)


def outside(values, lower, upper, slack):
    """The largest distance from an interval, beyond the slack."""
    pairs = zip(values, lower, upper, slack, strict=True)
    return max([0, *(abs(v - min(max(v, low), high)) - room for v, low, high, room in pairs)])


def support(multipliers, lower, upper):
    """(the terms of the dual objective, the multipliers that push on an absent bound)"""
    bounds = np.where(multipliers > 0, lower, upper)
    finite = np.array([isinstance(bound, Fraction) for bound in bounds], bool)
    return multipliers[finite] * bounds[finite], np.where(finite, 0, multipliers)


def admitting(bounds, values):
    return np.minimum(bounds[0], values), np.maximum(bounds[1], values)


class Judge:
    """For a minimization."""

    def __init__(self, problem, tol):
        self.c, self.A, self.Q = map(exact, (problem.c, problem.A.toarray(), problem.Q.toarray()))
        self.rows = exact(problem.row_lower), exact(problem.row_upper)
        self.columns = exact(problem.lower), exact(problem.upper)
        self.tol = Fraction(tol)

    def accepts(self, result):
        if result.status == "infeasible":
            return self.is_farkas_vector(exact(result.certificate))
        x = exact(result.x)
        if result.status == "unbounded":
            return self.is_feasible(x) and self.is_ray(exact(result.certificate))
        if not self.is_feasible(x):
            return False
        if result.certificate is not None:  # a conflict below the tolerance: the bounds give way
            if not self.is_farkas_vector(exact(result.certificate)):
                return False
            self.rows, self.columns = (
                admitting(self.rows, self.A.dot(x)),
                admitting(self.columns, x),
            )
        return self.closes_the_gap(x, exact(result.y), exact(result.z))

    def is_feasible(self, x):
        Ax, slack = product(self.A, x)
        error = max(outside(Ax, *self.rows, slack), outside(x, *self.columns, 0 * x))
        return error <= self.tol * (1 + largest(Ax, x))

    def closes_the_gap(self, x, y, z):
        (Qx, Q_slack), (Aty, A_slack) = product(self.Q, x), product(self.A.T, y)
        (rows, stray_y), (columns, stray_z) = support(y, *self.rows), support(z, *self.columns)
        error = outside(self.c + Qx - Aty - z, 0 * x, 0 * x, Q_slack + A_slack)
        if max(error, largest(stray_y, stray_z)) > self.tol * (1 + largest(self.c, Qx, Aty, z)):
            return False
        terms = np.r_[self.c * x, Qx * x, -rows, -columns]
        gap = abs(terms.sum()) - ROUNDING * (abs(terms).sum()) - Q_slack.dot(abs(x))
        return gap <= self.tol * (1 + abs(self.c.dot(x) + Qx.dot(x) / 2))

    def is_farkas_vector(self, y):
        z, slack = product(self.A.T, -y)
        z = np.where(abs(z) <= slack, 0, z)  # as for an absent bound, so for a distant one
        (rows, stray_y), (columns, stray_z) = support(y, *self.rows), support(z, *self.columns)
        margin = rows.sum() + columns.sum()
        error = max(largest(stray_y), outside(stray_z, 0 * z, 0 * z, slack))
        return margin > 0 and error <= self.tol * margin

    def is_ray(self, d):
        def directions(lower, upper):
            return ([0 if isinstance(b, Fraction) else b for b in side] for side in (lower, upper))

        (Ad, A_slack), (Qd, Q_slack) = product(self.A, d), product(self.Q, d)
        error = max(
            outside(Ad, *directions(*self.rows), A_slack),
            outside(d, *directions(*self.columns), 0 * d),
            outside(Qd, 0 * d, 0 * d, Q_slack),
        )
        return self.c.dot(d) < 0 and error <= self.tol * -self.c.dot(d)
